/*
 * A timer's life outside the scheduler: its charge against the limits, its record in the store, its
 * file in due/, its handler, and the client that it ends with if it is transient.
 *
 * Code that keeps a pointer to a timer beyond a turn blocks it with sched_block(). A timer that has
 * ended is freed when its last block is released.
 */
#pragma once

#include "core/wake_timers.h"
#include "engine/handlers.h"
#include "engine/history_events.h"
#include "engine/quota.h"
#include "engine/timer_warnings.h"
#include "store/store.h"

typedef struct Counters {
    int64_t fires, skipped, dropped, failed;
} Counters;

typedef struct Timers {
    /* Borrowed. Set these before timers_init(). */
    Sched *sched;
    const Clocks *clocks; /* the scheduler's */
    Store *store;
    Quota *quota;
    Log *log;
    int due_fd;
    EngineCallbacks callbacks;

    int64_t save_interval_us; /* a fire that covers this much is worth saving at once */
    bool saved_fire;          /* set whenever an accepted fire is saved at once */
    Counters counters;
    TimerWarnings timer_warnings;
    TimerRows rows;
    Cleanups cleanups;
    WakeTimers wake_timers;
    struct TimerFlags *flags; /* by table index */
    IndexLists transients;    /* a list for each client */
    bool due_file_failed;
    Handlers handlers;
} Timers;

/* Takes charge of the timers that the scheduler already has. */
bool timers_init(Timers *timers);
void timers_deinit(Timers *timers);

void timers_notify(const Timers *timers, const Notice *notice);

/* Whether the limits allow a timer with these options, in place of `old` unless that is NULL. */
bool timers_admit(Timers *timers, const Timer *old, const TimerOptions *options, Refusal *refusal);
Timer *timers_add(Timers *timers, const Client *creator, const char *name,
                  const TimerOptions *options);

/* Every change to a timer ends here. */
void timers_changed(Timers *timers, Timer *timer, bool urgent);
/* Call as well when its options have changed. */
void timers_recharge(Timers *timers, const Timer *timer, const TimerOptions *old_options);

/*
 * Gives the notice to each continuous run that is not ending and whose handler `hears_offs`. The
 * run of `other` is left out.
 */
void timers_tell_open_runs(Timers *timers, NoticeKind kind, const Timer *other);

void timers_trigger(Timers *timers, Timer *timer, int64_t for_ms);

/* Tells each handler that has asked for it that its run counts as hung. */
void timers_notify_hung(Timers *timers);
/* The timer is due and nobody serves it: make its file. */
void timers_create_due_file(Timers *timers, Timer *timer);

/*
 * Asks for a notice when each of its fires ends, up to the one for its trigger, and a last one when
 * no trigger is left or the timer has ended.
 */
void timers_await(Timers *timers, const Timer *timer);
bool timers_is_awaited(const Timers *timers, const Timer *timer);
void timers_notify_awaiter(Timers *timers, const Timer *timer, bool ok);

/* The part of a removal that can be undone. The caller must have blocked the timer. */
void timers_hide(Timers *timers, Timer *timer);
void timers_unhide(Timers *timers, Timer *timer);

/* Removes it for good. Its handler, if it still has one, is told. */
void timers_end(Timers *timers, Timer *timer);
void timers_end_transient(Timers *timers, const Client *creator);
bool timers_has_ended(const Timers *timers, const Timer *timer);

void timers_unblock(Timers *timers, Timer *timer);
