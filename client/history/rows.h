/*
 * Reads the history's files, also after damage or a spreadsheet. A row is taken only if every field
 * is as the daemon would have written it, so nothing is misread; the rest are counted.
 */
#pragma once

#include "base/text.h"
#include "wire/history_row.h"

/* Its texts point into the file's bytes, and are "" if they are empty. */
typedef struct Row {
    const char *time, *name, *slot, *note;
    int64_t unix_sec, code, took_ms, dt_ms; /* the last three may be NO_VALUE */
    int64_t slot_sec;                       /* or NO_VALUE */
    int32_t offset_sec, slot_offset_sec;    /* of the zone in which it was written */
    RowEvent event;
} Row;

/* What a row's note says by its keywords, since the file has no columns for it. */
typedef struct RowNote {
    bool is_last_slot;  /* the timer had no slot left after this row's */
    bool is_measured;   /* a clock measured this power-off */
    bool is_sleep;      /* this stop is for `noshctl sleep` */
    bool is_cut_short;  /* this attempt was found unfinished when the daemon started */
    bool is_not_missed; /* this `dropped` or `gave_up` row stands for no missed slot */
    bool is_unclean;
    int64_t n_skipped;
    int64_t count;       /* of a `missed`, `repeated` or `lost` row */
    RowEvent repeated;   /* what a `repeated` row counts; N_ROW_EVENTS if that is not clear */
    const char *message; /* the handler's, or "" */
} RowNote;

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

RowNote row_note(const Row *row);
