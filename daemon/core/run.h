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
enum { FAILURES_TO_WARN = 3, DROPS_TO_WARN = 3 };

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
    bool window_closed; /* its window has closed, so it is to be dropped */
    bool live;          /* its lateness says how punctual the daemon is */
} Fire;

typedef enum NextStep {
    NEXT_CONTINUE,           /* to its retry, or its next slot */
    NEXT_GIVE_UP_NO_RETRIES, /* with these three it gives up the slot, and may then be over */
    NEXT_GIVE_UP_AS_TOLD,
    NEXT_GIVE_UP_BY_GUARD,
    NEXT_PAUSE_BY_GUARD, /* it would be over, but nobody has asked it to give up */
} NextStep;

/* What a handler says of an attempt. */
typedef struct AckResult {
    Outcome outcome;
    int code;      /* an exit status, or NO_CODE */
    bool gives_up; /* a failure that is not to be retried */
    bool unclean;  /* the work's clean-up did not finish */
} AckResult;

/* The one record of how an attempt, or a run without one, has ended. */
typedef struct AttemptReport {
    AttemptRecord attempt;
    Fire fire;
    NextStep next_step;
    bool was_interrupted_late; /* an interruption after so long a run that it is no sign of trouble
                                */
    bool unclean;              /* as in the AckResult */
    bool counted;              /* see run_is_counted() */
    bool gave_up_before;       /* since its last accepted fire, so that this is no news */
} AttemptReport;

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
bool run_has_only_closed_windows(const Timer *timer, const Clocks *clocks);
/* The fire that a due timer has now. */
Fire run_prepare(Timer *timer, const Clocks *clocks);
bool run_is_too_late(const Timer *timer, const Fire *fire);
AttemptReport run_drop(Timer *timer, const Clocks *clocks, const Fire *fire);

void run_begin(Timer *timer, const Clocks *clocks, const Fire *fire);
/* Brings a staged fire up to date after that long. Returns whether it may still be sent. */
bool run_refresh_fire(const Timer *timer, const Clocks *clocks, Fire *fire, int64_t waited_us);
/* After run_begin(), one of these two. */
void run_send(Timer *timer, const Clocks *clocks, const Fire *fire);
void run_unstage(Timer *timer, const Fire *fire);
AttemptReport run_end(Timer *timer, const Clocks *clocks, AckResult result);

/* For a timer that was saved with a fire in flight. That attempt was interrupted. */
AttemptReport run_recover(Timer *timer, const Clocks *clocks);
/* After that, at a new boot: stops work that keeps taking the device down. Pause it if told. */
NextStep run_check_reboot_guard(Timer *timer);
/* Gives up a retry that is beyond the limit, which may have been lowered. */
AttemptReport run_apply_retry_limit(Timer *timer);

void run_arm_guard(Timer *timer, int64_t n_slots);
void run_trigger(Timer *timer, const Clocks *clocks);
/* The work has been done by other means, so its failures no longer count. */
void run_clear_failures(Timer *timer);
/* The timer has a new schedule, or a new cursor. A run with no attempt behind it starts afresh. */
void run_reset_after_change(Timer *timer);
/* Takes back what run_reset_after_change() or run_apply_retry_limit() did to a retry. */
void run_restore(Timer *timer, const Run *before);
