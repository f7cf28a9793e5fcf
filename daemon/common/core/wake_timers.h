/* When the device next has to be on, for the timers that ask for that (docs/wake.md). */
#pragma once

#include "core/sched.h"

typedef struct WakeTimers {
    Sched *sched;
    IndexLists timers; /* one list: the timers that have the `wake` option */
    bool stale;        /* the next wake-up may have changed; whoever publishes it clears this */
    bool had_one;      /* there has been an unpaused wake timer since the daemon started */
} WakeTimers;

typedef struct WakeUp {
    const Timer *timer; /* NULL if there is none */
    int64_t in_ms;
    const Timer *paused; /* some wake timer that is paused, or NULL */
} WakeUp;

bool wake_timers_init(WakeTimers *wake_timers, Sched *sched);
void wake_timers_deinit(WakeTimers *wake_timers);

/* Call it after any change to a timer. */
void wake_timers_update(WakeTimers *wake_timers, const Timer *timer);
bool wake_timers_has_timers(const WakeTimers *wake_timers);

WakeUp wake_timers_next(const WakeTimers *wake_timers, int64_t max_gap_ms);

/* Whether a wake timer has a slot within a minute and a half, either way. */
bool wake_timers_has_slot_near(const WakeTimers *wake_timers);
