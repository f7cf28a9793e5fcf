/* Replays the history into a timeline. */
#pragma once

#include "report/timeline.h"
#include "shared/history_rows.h"

/*
 * Finds where the rows of each boot begin and end, and what they say of the boot as a whole. The
 * replay needs that before it takes a boot's first row, so this reads ahead of it.
 *
 * A `boot` row is written once the time off is known, so it need not be the first of its boot.
 */

typedef struct Boot {
    int64_t n_rows;
    bool has_row;    /* it has none if the history begins in the middle of it */
    Row row;         /* the `boot` row, without its texts */
    int64_t n_early; /* rows before that one */
    int64_t early_steps_ms, later_steps_ms; /* by which the clock was set, before it and after it */
    bool is_measured; /* the time off before it, at once or by a later credit */
    bool follows_hole;
} Boot;

enum { SHORT_ROWS_KEPT = 1024 };

/* Set `reader.files`, and zero the rest. */
typedef struct BootReader {
    RowReader reader;
    Boot next; /* as much of it as has been read */

    /* The rows since the last `boot` row, which may turn out to be early rows of the next. */
    int64_t n_recent, n_booting, booting_steps_ms;
    struct RecentRow {
        int64_t unix_sec;
        RowEvent event;
        bool is_cut_short;
    } recent[SHORT_ROWS_KEPT];
} BootReader;

/* Makes a timeline of the history's rows. Days are those of the device that wrote them. */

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

/* What the timeline does not show: troubles of the device, and how far to trust the totals. */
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
