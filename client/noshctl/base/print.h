/* Replies as text for people, on standard output. Nothing here talks to the daemon. */
#pragma once

#include <jansson.h>

#include "base/args.h"
#include "wire/duration.h"
#include "wire/protocol.h"

/* One line of JSON that is safe on a terminal. */
void print_json(json_t *value, const char *ending);
/* Prints the result if --json was given, and returns whether it was. */
bool printed_as_json(const Args *args, json_t *result);

void print_status(const json_t *status);
void print_timer(const json_t *timer);
/* "Registered heat: every 5s, next in 5s." */
void print_change(const char *verb, const json_t *timer);
void print_event(const char *kind, const json_t *params);

/* What `list` keeps of each timer. A million whole replies would not fit on a small device. */
typedef struct Row {
    int64_t id, period_ms, due_in_ms, fires;
    bool periodic;
    char name[NAME_BYTES_MAX + 1];
    char state[16];
} Row;

Row print_row_of(const json_t *timer);
/* Sorts the rows. `pattern` may be NULL. */
void print_list(Row *rows, size_t n_rows, const char *pattern);
