/*
 * Reads the history's files, also after damage or a spreadsheet. A row is taken only if every field
 * is as the daemon would have written it, so nothing is misread; the rest are counted.
 */
#pragma once

#include "base/text.h"
#include "wire/history_row.h"

#define NO_VALUE INT64_MIN

/* Its texts point into the file's bytes, and are "" if they are empty. */
typedef struct Row {
    const char *time, *name, *slot, *note;
    int64_t unix_sec, code, took_ms, dt_ms; /* the last three may be NO_VALUE */
    int64_t slot_sec;                       /* or NO_VALUE */
    int32_t offset_sec;                     /* of the zone in which it was written */
    RowEvent event;
    /* The file has no columns for these two. They are fixed keywords at the start of the note. */
    bool is_last_slot; /* the timer had no slot left after this row's */
    bool is_measured;  /* a clock measured this power-off */
} Row;

typedef struct Rows {
    Row *all;
    size_t count, capacity;
    char *files[2];
    size_t n_unreadable;
    ErrorMessage first_unreadable; /* where that is */
} Rows;

/* `path` may be a state directory. If it is called history.csv, history.1.csv comes first. */
bool rows_load(Rows *rows, const char *path, ErrorMessage *why);
/* Adds those of a first or a second file. */
bool rows_parse(Rows *rows, Span bytes, const char *path, ErrorMessage *why);
void rows_free(Rows *rows);
