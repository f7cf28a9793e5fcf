/* Text for people, on standard output. All of it is made safe for a terminal. */
#pragma once

#include <jansson.h>

#include "common/args.h"
#include "shared/paragraph.h"

void print_text(const char *text, const char *ending);
void print_heading(const char *format, ...) PRINTF(1);
/* "      Label: value" */
void print_line(const char *label, const char *format, ...) PRINTF(2);
/* Sentences after a coloured label, wrapped. A command in quotes stays on one line. */
void print_paragraph(const char *label, const char *sentences);
void print_warning(const char *sentences);

/* One line of JSON. */
void print_json(json_t *value, const char *ending);
/* Prints the result if --json was given, and returns whether it was. */
bool printed_as_json(const Args *args, json_t *result);

/* After advice that points to the journal: says so if that is in memory. */
void print_journal_caveat(void);
