/* What the commands print. */
#pragma once

#include <jansson.h>

#include "args.h"
#include "base/duration.h"
#include "base/text.h"
#include "report/report.h"
#include "shared/messages.h"
#include "shared/rpc_client.h"

/* Text for people, on standard output. All of it is made safe for a terminal. */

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

/* What a timer's JSON says, in the words that several commands use. */

DurationText phrase_duration(const json_t *object, const char *key);

/* A list has no column that is wider than this for schedules. A longer one gets its own line. */
enum { SCHEDULE_COLUMN_MAX = 23 };

/* "every 1h 30min". With `brief` it has fewer words, for a list. */
Phrase phrase_schedule(const json_t *timer, bool brief);
/* "waiting, next in 5s" */
Phrase phrase_state(const json_t *timer);
/* "next in 5s", and for a column "in 5s". */
Phrase phrase_next(const json_t *timer);
Phrase phrase_next_brief(const json_t *timer);
/* "status 1, 2h ago". A dash if no handler has had a fire. */
Phrase phrase_last(const json_t *timer);

/* "Registered heat: every 5s, next in 5s." */
void print_change(const char *verb, const json_t *timer);

/* Where a report goes: to standard output or to --output, as text, as JSON or as a web page. */

/* Call it first. These print what is wrong. */
Status output_check(const Args *args);
/* `extra` has more members for --json, and is taken over. */
Status output_report(const Args *args, const Report *report, json_t *extra);

/* What a timer will do in the coming year, if that may come as a surprise. */
void print_outlook(const json_t *timer);
