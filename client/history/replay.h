/* Makes a timeline of the history's rows. Days are those of the device that wrote them. */
#pragma once

#include "history/rows.h"
#include "timeline/timeline.h"

#define OLD_ROWS_REMARK                                                                            \
    "The totals are approximate. Some rows are from release 1.2.0 or earlier, which did not "      \
    "count every run and slot, or from a file whose start is gone."

/* How far the totals can be trusted. */
typedef struct ReplayResult {
    bool has_old_rows; /* from release 1.2.0 or earlier, which did not record all that they need */
    int64_t n_lost_rows;
    LocalTime begins; /* the time of the first row, corrected */
} ReplayResult;

/*
 * The `since_ms` before `end`. If `since_ms` is NO_VALUE, the 14 calendar days that end with that
 * one.
 */
Period replay_period(const Rows *rows, LocalTime end, int64_t since_ms);

/* Completes the timeline. `pattern` is a glob for the jobs that are wanted, or NULL for all. */
ReplayResult replay_rows(Timeline *timeline, const Rows *rows, const char *pattern);

LocalTime row_time(const Row *row);
