/*
 * Which of its slots a timer owes. An interval's slots follow from the timer's age, and a
 * calendar's from the date. These functions hide that difference from core/run.c, and give times as
 * ages.
 *
 * Windows, changes of the date and the store still deal with a calendar's position directly.
 */
#pragma once

#include "core/timer.h"

/* The slots since the last accepted fire. */
typedef struct SlotCoverage {
    int64_t count;
    int64_t latest_us; /* the age at the latest, if `count` is above 0 */
    int64_t unix_ms;   /* the same as a date; 0 for an interval */
} SlotCoverage;

/* Slots that get no good run. The times are dates for a calendar timer, and otherwise ages. */
typedef struct MissedSlots {
    int64_t count, first_ms, last_ms;
} MissedSlots;

/* The age at which a slot makes the timer due, and that of its first future slot; or NEVER. */
int64_t slots_due_us(const Timer *timer, const Clocks *clocks);
int64_t slots_upcoming_us(const Timer *timer, const Clocks *clocks);
/* Whether any slot follows those that have been taken. For a one-shot it is always false. */
bool slots_remain(const Timer *timer);
/* Whether no slot will make the timer due again. For a one-shot, whether it has had its run. */
bool slots_are_used_up(const Timer *timer);
/* A one-shot has one run, even if a trigger started that run ahead of its slot. */
void slots_use_up_one_shot(Timer *timer);
/* The time from the last slot to the next. For a one-shot, its delay. */
int64_t slots_spacing_ms(const Timer *timer);

/*
 * Takes the slots that have come into the run. A calendar timer's run is for its latest slot alone,
 * so this returns the others.
 */
MissedSlots slots_take(Timer *timer, const Clocks *clocks);
/* The slots that are missed if the attempt at that age is dropped or given up. */
MissedSlots slots_unserved(const Timer *timer, int64_t age_ms);
/* The slots that an attempt at that age covers. */
SlotCoverage slots_coverage(const Timer *timer, const Clocks *clocks, int64_t age_ms);
/* Slots up to that age make no new fire. With `for_good`, slots_rewind() cannot bring them back. */
void slots_pass(Timer *timer, int64_t age_ms, bool for_good);
/* After a new cursor or period: the idle timer owes every slot beyond its cursor again. */
void slots_rewind(Timer *timer);
/* An attempt has ended. An interrupted slot does not come again, whatever the clock says. */
void slots_record_result(Timer *timer, Outcome outcome);

void slots_begin(Timer *timer, const Clocks *clocks);
/* The timer has a new schedule of the same kind. */
void slots_change(Timer *timer, const Clocks *clocks, const Schedule *old);
void slots_pause(Timer *timer, const Clocks *clocks);
void slots_resume(Timer *timer, const Clocks *clocks);
/* Passes over the slots that are owed, and those of the next `for_ms`. A one-shot has only 0. */
void slots_stop(Timer *timer, const Clocks *clocks, int64_t for_ms);
void slots_end_stop(Timer *timer, const Clocks *clocks);
/* For how much longer slots are passed over, or 0. */
int64_t slots_stopped_for_ms(const Timer *timer, const Clocks *clocks);
/* Undoes a change, a pause or a resume. `whole` says that the run has been restored as well. */
void slots_restore(Timer *timer, const Timer *before, bool whole);

/* Whether it has had at least `count` slots in the last `span_ms`. */
bool slots_have_come(const Timer *timer, const Clocks *clocks, int64_t span_ms, int count);
/* Whether a slot lies within `span_ms` of now, before or after. */
bool slots_are_near(const Timer *timer, const Clocks *clocks, int64_t span_ms);
