/* What the engine tells the history. */
#pragma once

#include "core/run.h"
#include "core/table.h"
#include "store/history.h"
#include "time/timekeeper.h"

/*
 * Passes a timer's rows on to the history, if the timer gets any.
 *
 * A timer whose slots are under a minute apart would fill the history and wear the card. So it gets
 * a row only when its kind of result changes. Results of the same kind, and missed slots, are
 * counted here, and become one `repeated` and one `missed` row within ten minutes.
 */

typedef struct TimerRows {
    History *history;
    const Table *table;
    struct RowCounts *counts; /* by table index */
    IndexLists unwritten;     /* one list: the timers that have counts, the oldest first */
} TimerRows;

bool timer_rows_init(TimerRows *rows, History *history, const Table *table);
void timer_rows_deinit(TimerRows *rows);

/* `row` needs no name. */
void timer_rows_add(TimerRows *rows, const Timer *timer, HistoryRow row);

bool timer_rows_have_counts(const TimerRows *rows);
/* Call this once a minute while there are counts. It writes those that are old. */
void timer_rows_flush_old(TimerRows *rows);
void timer_rows_flush_all(TimerRows *rows);
/* The timer is about to be removed. */
void timer_rows_forget(TimerRows *rows, const Timer *timer);

/* Decides which rows the history gets: what became of each slot, and what power and clocks did. */

#define NOTE_CUT_SHORT "the daemon or the power went first"

/* For the slots that have just been merged into a fire. */
void history_events_merged(TimerRows *rows, const Timer *timer, MissedSlots merged);
void history_events_ending(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                           const AttemptReport *report);
/* The arguments are as in the AttemptReport. */
void history_events_gave_up(TimerRows *rows, const Timer *timer, const Clocks *clocks,
                            NextStep next_step, MissedSlots unserved);
/* For a timer that is removed or replaced while it has a fire in flight, or a retry. */
void history_events_removed(TimerRows *rows, Timer *timer, const Clocks *clocks);
void history_events_stopped(TimerRows *rows, const Timer *timer, const Clocks *clocks);
/* For an unclean ending that no ack has reported. */
void history_events_unclean(History *history, const char *name);
void history_events_off_failed(History *history, const char *name, const char *message);
void history_events_damaged(History *history);

/* ROW_BOOT, or ROW_CREDIT for what has been added to the gap since. */
void history_events_gap(History *history, const Timekeeper *timekeeper, RowEvent event, int64_t ms);
void history_events_step(History *history, int64_t ms);
/* The daemon has started again in the same boot, that long after its last save. */
void history_events_restart(History *history, int64_t away_ms);
void history_events_stop(TimerRows *rows, const Timekeeper *timekeeper);
