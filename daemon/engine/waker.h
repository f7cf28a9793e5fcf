/* When the device next has to be on, for the timers that ask for that (docs/wake.md). */
#pragma once

#include "core/sched.h"
#include "time/keeper.h"

typedef struct Waker {
    Sched *sched;
    Rings timers; /* one list: those with the option */
    bool stale;   /* the note may be out of date */
    int64_t noted_id, noted_boot_ms, noted_early_ms;
    int error;    /* of writing the note */
    bool had_one; /* a wake timer that was not paused, since the start */
} Waker;

typedef struct WakeUp {
    const Timer *timer; /* NULL if there is none */
    int64_t in_ms;
} WakeUp;

bool waker_init(Waker *waker, Sched *sched);
void waker_deinit(Waker *waker);

/* Call it after any change to a timer. */
void waker_note(Waker *waker, const Timer *timer);
bool waker_has_timers(const Waker *waker);

WakeUp waker_next(const Waker *waker, int64_t max_gap_ms);

/* Brings the note beside the socket up to date. */
void waker_publish(Waker *waker, WakeUp next, const char *socket, const KeeperConfig *config,
                   Log *log);

/* Whether a wake timer has a slot within a minute and a half, either way. */
bool waker_has_slot_near(const Waker *waker);
