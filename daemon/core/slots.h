/*
 * Which of its slots a timer owes. An interval's follow from its age and a calendar's from the
 * date; above this file the two are alike, and every slot is an age.
 */
#pragma once

#include "core/timer.h"

/* The slots since the last accepted fire. */
typedef struct SlotCoverage {
    int64_t count;
    int64_t latest_us; /* if there is one */
    int64_t unix_ms;   /* the same as a date, or 0 */
} SlotCoverage;

/* When a slot makes it due, and the first that is still ahead of it. NEVER if none is known. */
int64_t slots_due_us(const Timer *timer, const Clocks *clocks);
int64_t slots_upcoming_us(const Timer *timer, const Clocks *clocks);
/* Whether any follows those that have been taken. */
bool slots_remain(const Timer *timer);
/* Whether no slot will make it due again. Unlike the above, this is false of a new one-shot. */
bool slots_are_used_up(const Timer *timer);
/* A one-shot has one run, even if a trigger started that run ahead of its slot. */
void slots_use_up_one_shot(Timer *timer);
/* From the last one to the next, or for a one-shot to its slot. */
int64_t slots_spacing_ms(const Timer *timer);

/* Puts those that have come in the run. Returns whether one is later than its last attempt. */
bool slots_take(Timer *timer, const Clocks *clocks);
/* What an attempt at that age covers. */
SlotCoverage slots_coverage(const Timer *timer, const Clocks *clocks, int64_t age_ms);
/* Those up to that age make no new fire; `for_good`, even after since_ms or a new period. */
void slots_pass(Timer *timer, int64_t age_ms, bool for_good);
/* An idle timer owes what lies beyond its cursor, which has moved or has a new period. */
void slots_rewind(Timer *timer);
/* An attempt has ended. An interrupted slot does not come again, whatever the clock says. */
void slots_record_result(Timer *timer, Outcome outcome);

void slots_begin(Timer *timer, const Clocks *clocks);
/* The timer has a new schedule of the same kind. */
void slots_change(Timer *timer, const Clocks *clocks, const Schedule *old);
void slots_pause(Timer *timer, const Clocks *clocks);
void slots_resume(Timer *timer, const Clocks *clocks);
/* Takes back one of those three. With `whole`, the run has been taken back as well. */
void slots_restore(Timer *timer, const Timer *before, bool whole);

/* Whether one lies within that much of now, either way. */
bool slots_are_near(const Timer *timer, const Clocks *clocks, int64_t span_ms);
