/*
 * Passes a timer's rows on to the history, if the timer gets any.
 *
 * A timer whose slots are under a minute apart would fill the history and wear the card. So it gets
 * a row only when its kind of result changes. Results of the same kind, and missed slots, are
 * counted here, and become one `repeated` and one `missed` row within ten minutes.
 */
#pragma once

#include "core/index_lists.h"
#include "core/table.h"
#include "store/history.h"

typedef struct TimerRows {
    History *history;
    const Table *table;
    struct RowCounts *counts; /* by table index */
    IndexLists unwritten;     /* one list: the timers that have counts, the oldest first */
} TimerRows;

/* Slots from one date to another. */
typedef struct DatedSlots {
    int64_t count, first_ms, last_ms;
} DatedSlots;

bool timer_rows_init(TimerRows *rows, History *history, const Table *table);
void timer_rows_deinit(TimerRows *rows);

/* `row` needs no name. */
void timer_rows_add(TimerRows *rows, const Timer *timer, HistoryRow row);
void timer_rows_add_missed(TimerRows *rows, const Timer *timer, DatedSlots missed);

bool timer_rows_have_counts(const TimerRows *rows);
/* Call this once a minute while there are counts. It writes those that are old. */
void timer_rows_flush_old(TimerRows *rows);
void timer_rows_flush_all(TimerRows *rows);
/* The timer is about to be removed. */
void timer_rows_forget(TimerRows *rows, const Timer *timer);
