/*
 * Finds where the rows of each boot begin and end, and what they say of the boot as a whole. The
 * replay needs that before it takes a boot's first row, so this reads ahead of it.
 *
 * A `boot` row is written once the time off is known, so it need not be the first of its boot.
 */
#pragma once

#include "history/rows.h"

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

/* Returns false after the last. */
bool boot_reader_next(BootReader *self, Boot *boot);

/* The sum of two steps, within what a date can hold. `ms` may be NO_VALUE. */
int64_t add_step_ms(int64_t sum_ms, int64_t ms);
