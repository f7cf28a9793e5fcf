/*
 * A timer's run: from a slot or a trigger, through its attempts, to being accepted, dropped or
 * given up. Live ticks and catch-up are the same path, since a gap only moves the clock.
 *
 * The order is run_prepare(), and then run_drop(), or run_begin(), run_send() and run_end().
 * Nothing here touches a queue: call sched_requeue() afterwards.
 */
#pragma once

#include "core/slots.h"
#include "core/window.h"

/* Failures, or drops, running from which a timer needs attention. */
enum { FAILING_FROM = 3, MISSING_FROM = 3 };

typedef enum TimerState {
    TIMER_WAITING,
    TIMER_DUE,
    TIMER_RUNNING,
    TIMER_RETRYING,
    TIMER_PAUSED,
} TimerState;

typedef struct Fire {
    int64_t age_ms, dt_ms, skipped;
    int64_t late_us;                /* past its latest slot */
    int64_t slot_unix_ms;           /* of a calendar timer: the latest that it covers, or 0 */
    int64_t until_unix_ms, left_ms; /* the end of its window and how far off that is, or 0 */
    int attempt;
    bool catchup, triggered;
    bool shut; /* its window has closed, so it is to be dropped */
    bool live; /* its lateness says how punctual the daemon is */
} Fire;

typedef enum Fate {
    FATE_GOES_ON,        /* to its retry, or its next slot */
    FATE_OUT_OF_RETRIES, /* with these three it gives up the slot, and may then be over */
    FATE_TOLD_TO_GIVE_UP,
    FATE_GUARDED,
    FATE_PAUSES, /* it would be over, but nobody has asked it to give up */
} Fate;

/* What a handler says of an attempt. */
typedef struct Verdict {
    Outcome outcome;
    int code;      /* an exit status, or NO_CODE */
    bool gives_up; /* a failure that is not to be retried */
    bool unclean;  /* the work's clean-up did not finish */
} Verdict;

/* The one record of how an attempt, or a run without one, has ended. */
typedef struct Ending {
    Attempt attempt;
    Fire fire;
    Fate fate;
    bool forgiven;       /* an interruption after so long a run that it is no sign of trouble */
    bool unclean;        /* as in the Verdict */
    bool counted;        /* see run_is_counted() */
    bool gave_up_before; /* since its last accepted fire, so that this is no news */
} Ending;

/*
 * Whether the timer has nothing left to fire for: no slot, no retry and no trigger. This is never
 * stored, because a trigger or a new schedule can give it work again before it has been removed.
 * A timer that is over is due, so that the delivery removes it.
 */
bool run_is_over(const Timer *timer);
/* Whether its attempts have to be on disk before they are sent. */
bool run_is_counted(const Timer *timer);

/* The age at which it is due, or NEVER. */
int64_t run_due_us(const Timer *timer, const Clocks *clocks);
/* 0 when it is due or running; NEVER while it waits for the date. */
int64_t run_due_in_ms(const Timer *timer, const Clocks *clocks);
TimerState run_state(const Timer *timer, const Clocks *clocks);

/* How long the fire in flight has been out, and whether that is longer than it should be. */
int64_t run_running_ms(const Timer *timer, const Clocks *clocks);
bool run_is_stuck(const Timer *timer, const Clocks *clocks);
/* Whether `status` warns of its failures, and of its dropped slots. */
bool run_keeps_failing(const Timer *timer, const Clocks *clocks);
bool run_keeps_missing(const Timer *timer);

/* Whether a timer that is due has only slots whose windows have closed. */
bool run_is_shut_out(const Timer *timer, const Clocks *clocks);
/* The fire that a due timer has now. */
Fire run_prepare(Timer *timer, const Clocks *clocks);
bool run_is_too_late(const Timer *timer, const Fire *fire);
Ending run_drop(Timer *timer, const Clocks *clocks, const Fire *fire);

void run_begin(Timer *timer, const Clocks *clocks, const Fire *fire);
/* Brings a staged fire up to date after that long. Returns whether it may still be sent. */
bool run_restate(const Timer *timer, const Clocks *clocks, Fire *fire, int64_t waited_us);
/* After run_begin(), one of these two. */
void run_send(Timer *timer, const Clocks *clocks, const Fire *fire);
void run_take_back(Timer *timer, const Fire *fire);
Ending run_end(Timer *timer, const Clocks *clocks, Verdict verdict);

/* For a timer that was saved with a fire in flight. That attempt was interrupted. */
Ending run_recover(Timer *timer, const Clocks *clocks);
/* After that, at a new boot: stops work that keeps taking the device down. Pause it if told. */
Fate run_guard(Timer *timer);
/* Gives up a retry that is beyond the limit, which may have been lowered. */
Ending run_heed_retries(Timer *timer);

void run_arm_guard(Timer *timer, int64_t n_slots);
void run_trigger(Timer *timer, const Clocks *clocks);
/* The work has been done by other means, so its failures no longer count. */
void run_forgive(Timer *timer);
/* The timer has a new schedule, or a new cursor. A run with no attempt behind it starts afresh. */
void run_rethink(Timer *timer);
/* Takes back what run_rethink() or run_heed_retries() did to a retry. */
void run_restore(Timer *timer, const Run *before);
