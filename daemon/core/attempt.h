/*
 * A fire, from being sent to being accepted, failed or given up. Live ticks and catch-up are the
 * same path: a gap only moves the clock.
 *
 * The order is sched_take(), sched_prepare(), sched_send(), and then sched_accept() or
 * sched_fail().
 */
#pragma once

#include "core/sched.h"

/* What becomes of a timer whose attempt has failed. */
typedef enum Fate {
    FATE_RETRIES,
    FATE_GIVES_UP, /* it waits for its next slot */
    FATE_ENDS,     /* it gives up and has no further slot, so the caller removes it */
    FATE_PAUSES,   /* the same, but nobody has asked it to give up */
} Fate;

/* The fire that a due timer has now. It must then be sent or dropped. */
Fire sched_prepare(Sched *sched, Timer *timer);
/* Whether a due timer has no fire at all, since its last slot passed while it was not counting. */
bool sched_is_spent(const Timer *timer);

void sched_send(Sched *sched, Timer *timer, const Fire *fire);
/* Takes that back, for a fire that has reached nobody. */
void sched_unsend(Sched *sched, Timer *timer, bool was_triggered);

/* Whether its attempts have to be on disk before they are sent. */
bool sched_counts_attempts(const Timer *timer);

/* Returns the fire that was in flight. After this or a drop, remove a timer that has finished. */
Fire sched_accept(Sched *sched, Timer *timer, int code);
Fate sched_fail(Sched *sched, Timer *timer, Outcome outcome, int code);
void sched_drop(Sched *sched, Timer *timer);

/* For a timer that was saved with a fire in flight. That attempt was interrupted. */
Fate sched_recover(Sched *sched, Timer *timer);
/* After that, at a new boot: stops a timer whose work keeps taking the device down. */
Fate sched_guard(Sched *sched, Timer *timer);

/* How long the fire in flight has been out, and whether that is longer than it should be. */
int64_t sched_running_ms(const Sched *sched, const Timer *timer);
bool sched_is_stuck(const Sched *sched, const Timer *timer);
