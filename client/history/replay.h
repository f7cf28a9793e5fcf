/* Makes a timeline of the history's rows. Days are those of the device that wrote them. */
#pragma once

#include "history/rows.h"
#include "timeline/timeline.h"

#define OLD_ROWS_REMARK                                                                            \
    "The totals are approximate. Some rows are from release 1.2.0 or earlier, which did not "      \
    "count every run and slot."

enum { ZONE_STRETCHES_KEPT = 64 };

/* What one pass over the files shows. */
typedef struct HistorySummary {
    size_t n_rows, n_unreadable;
    ErrorMessage first_unreadable; /* where that is */
    /* The last row of each stretch of rows that have one time zone's offset, the latest first. */
    LocalTime stretch_ends[ZONE_STRETCHES_KEPT];
    size_t n_stretches;
} HistorySummary;

/* How often something has happened within the timeline. */
typedef struct Occurrences {
    int64_t count;
    LocalTime last;
} Occurrences;

/* What the timeline does not show: troubles of the device, and how far the totals can be trusted.
 */
typedef struct ReplayResult {
    Occurrences clamped_gaps, unmeasured_gaps, set_backs, damaged_states, lost_states;
    Occurrences holes; /* each is dated where the rows begin again */
    bool lacks_start; /* the device ran before the first row, and the timeline starts before that */
    bool has_old_rows; /* from release 1.2.0 or earlier, which did not record all that they need */
    int64_t n_lost_rows;
    LocalTime begins; /* the time of the first row, corrected */
} ReplayResult;

void replay_summarize(const HistoryFiles *files, HistorySummary *summary);

/* The `since_ms` before `end`. If that is NO_VALUE, the 14 calendar days that end with that one. */
Period replay_period(const HistorySummary *summary, LocalTime end, int64_t since_ms);

/* Completes the timeline. `pattern` is a glob for the jobs that are wanted, or NULL for all. */
ReplayResult replay_rows(Timeline *timeline, const HistoryFiles *files, const char *pattern);
