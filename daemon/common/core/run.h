/*
 * A timer's run: from a slot or a trigger, through its attempts, to being accepted, dropped or
 * given up. Live ticks and catch-up take the same path, since a power-off only moves the clock.
 *
 * For a timer that is due, call run_prepare(). Then call either run_drop(), or run_begin(),
 * run_send() and run_end(). Nothing here touches a queue: call sched_requeue() afterwards.
 *
 * Only an accepted fire moves the timer's cursor. So the time of a failed, dropped or given-up run
 * is not lost, but is part of the next fire's `dt_ms`.
 */
#pragma once

#include "core/slots.h"
#include "core/window.h"

/* After this many in a row, `status` warns of the timer. */
enum { FAILURES_TO_WARN = 3, DROPS_TO_WARN = 3, UNMET_NOTES_TO_WARN = 3 };

typedef enum TimerState {
    TIMER_WAITING,
    TIMER_DUE,
    TIMER_RUNNING,
    TIMER_RETRYING,
    TIMER_PAUSED,
} TimerState;

typedef struct Fire {
    int64_t age_ms, dt_ms, skipped;
    int64_t late_us;                /* since the latest slot that it covers */
    int64_t slot_unix_ms;           /* of a calendar timer: the latest that it covers, or 0 */
    int64_t until_unix_ms, left_ms; /* when its window closes, and how far off; or 0 */
    MissedSlots merged;             /* from run_prepare(): earlier slots that now get no run */
    int attempt;
    bool catchup, triggered;
    bool window_closed; /* its window has closed, so it is to be dropped */
    bool resumes;       /* it goes on with a continuous window that has had a run */
    bool live;          /* it was waited for, so its lateness measures the daemon's punctuality */
} Fire;

typedef enum NextStep {
    NEXT_CONTINUE,           /* go on to the retry, or to the next slot */
    NEXT_GIVE_UP_NO_RETRIES, /* these three give up the slot */
    NEXT_GIVE_UP_AS_TOLD,
    NEXT_GIVE_UP_BY_GUARD,
    NEXT_PAUSE_BY_GUARD, /* the guard would give up its last slot, so pause the timer instead */
} NextStep;

/* What a handler says of an attempt. */
typedef struct AckResult {
    Outcome outcome;
    int code;            /* an exit status, or NO_CODE */
    bool gives_up;       /* a failure that is not to be retried */
    bool unclean;        /* the work's clean-up did not finish */
    const char *note;    /* why it is unmet, in up to NOTE_BYTES_MAX; or NULL */
    const char *message; /* why it failed, as any text; or NULL */
} AckResult;

/* How an attempt has ended, or a run that had none. The log and the history are made from this. */
typedef struct AttemptReport {
    AttemptRecord attempt;
    Fire fire;
    NextStep next_step;
    int64_t ran_ms; /* `attempt.took_ms`, or if that is unknown the time up to the last save */
    MissedSlots unserved; /* these are missed if the run is dropped or given up */
    const char *message;  /* the AckResult's, or its `note` if it is unmet */
    /* A continuous attempt that was interrupted after ten minutes or more. */
    bool was_long_and_interrupted;
    bool unclean;        /* as in the AckResult */
    bool counted;        /* see run_saves_attempts() */
    bool gave_up_before; /* an earlier slot was given up too, so the user has been told */
} AttemptReport;

/*
 * Whether the timer has nothing left to fire for: no slot, no retry and no trigger. This is never
 * stored, because a trigger or a new schedule can give it work again before it has been removed.
 * A timer that is over is due, so that the delivery removes it.
 */
bool run_is_over(const Timer *timer);
/*
 * Whether each attempt has to be saved before it is sent, so that it counts even if the device dies
 * during it. That is needed for a limit on retries, and for the reboot guard.
 */
bool run_saves_attempts(const Timer *timer);

/* The age at which it is due, or NEVER. */
int64_t run_due_us(const Timer *timer, const Clocks *clocks);
/* 0 when it is due or running; NEVER while it waits for the date. */
int64_t run_due_in_ms(const Timer *timer, const Clocks *clocks);
TimerState run_state(const Timer *timer, const Clocks *clocks);

/* How long the fire in flight has been out, and whether that is longer than it should be. */
int64_t run_running_ms(const Timer *timer, const Clocks *clocks);
bool run_is_stuck(const Timer *timer, const Clocks *clocks);
/* Whether a fire that is not continuous has been out for an hour, and for three later slots. */
bool run_is_hung(const Timer *timer, const Clocks *clocks);
/* For how long a timer that is due has been so. */
int64_t run_overdue_ms(const Timer *timer, const Clocks *clocks);
/* Whether it waits for a retry, and the delay between retries has reached its longest. */
bool run_retries_hourly(const Timer *timer);
/* Whether `status` warns of its failures, of its dropped slots, and of its unmet ones. */
bool run_keeps_failing(const Timer *timer, const Clocks *clocks);
bool run_keeps_missing(const Timer *timer);
bool run_has_suspect_condition(const Timer *timer);

/* Whether all that a due timer owes belongs to windows that have closed. */
bool run_has_only_closed_windows(const Timer *timer, const Clocks *clocks);
/* Takes the slots that have come into the run, and describes the fire that the timer has now. */
Fire run_prepare(Timer *timer, const Clocks *clocks);
bool run_is_too_late(const Timer *timer, const Fire *fire);
AttemptReport run_drop(Timer *timer, const Clocks *clocks, const Fire *fire);

void run_begin(Timer *timer, const Clocks *clocks, const Fire *fire);
/* Updates a fire that has waited that long for the disk. Returns whether it may still be sent. */
bool run_refresh_fire(const Timer *timer, const Clocks *clocks, Fire *fire, int64_t waited_us);
/* After run_begin(), either send the fire or take it back. */
void run_send(Timer *timer, const Clocks *clocks, const Fire *fire);
void run_unstage(Timer *timer, const Fire *fire);
AttemptReport run_end(Timer *timer, const Clocks *clocks, AckResult result);

/*
 * A run can outlast a restart of the daemon, if its handler `rejoins`. The first function keeps
 * such a saved fire in flight, and returns whether it has. The timer then shows as due, so that it
 * gets a handler. That handler either rejoins the fire, or else the attempt was interrupted.
 */
bool run_await_rejoin(Timer *timer);
bool run_awaits_rejoin(const Timer *timer);
/* These two take the age in the fire that the handler is working on. */
bool run_can_rejoin(const Timer *timer, const Clocks *clocks, int64_t age_ms);
/* Returns the slots that were merged into the fire, if the daemon had not saved the attempt. */
MissedSlots run_rejoin(Timer *timer, const Clocks *clocks, int64_t age_ms);

/* For a timer that was saved with a fire in flight: ends that attempt as interrupted. */
AttemptReport run_recover(Timer *timer, const Clocks *clocks);
/* Call this next, if the boot is a new one. See the reboot guard in run.c. */
NextStep run_check_reboot_guard(Timer *timer, const Clocks *clocks);
/* Gives up a retry that is beyond the limit. Also call it when the limit has been lowered. */
AttemptReport run_apply_retry_limit(Timer *timer);

/* Has the reboot guard watch at least the next `n_slots` slots. */
void run_arm_guard(Timer *timer, int64_t n_slots);
/* `for_ms` is for a continuous timer, or 0. */
void run_trigger(Timer *timer, const Clocks *clocks, int64_t for_ms);
/* Returns whether it has dropped one. Call it along with window_close(). */
bool run_drop_lapsed_trigger(Timer *timer, const Clocks *clocks);
/* How long a continuous timer's fire would last if it came now. */
int64_t run_triggered_for_ms(const Timer *timer, const Clocks *clocks);
/* Whether it has a run, a retry, a trigger, a due slot or an open window, for run_stop() to end. */
bool run_has_work(const Timer *timer, const Clocks *clocks);
/*
 * Ends that work, and passes over the slots of the next `for_ms`. A fire in flight still awaits its
 * ack. Returns the slots that had been missed before.
 */
MissedSlots run_stop(Timer *timer, const Clocks *clocks, int64_t for_ms);
/* Ends a run by hand that was asked for during the pause, or forgets its trigger. */
void run_obey_pause(Timer *timer);
/* Forgets the failures and drops, as when the work has been done. */
void run_clear_failures(Timer *timer);
/* After a new schedule or cursor: forgets a run that has had no failed attempt yet. */
void run_reset_after_change(Timer *timer);
/* Undoes what run_reset_after_change() or run_apply_retry_limit() did to a retry. */
void run_restore(Timer *timer, const Run *before);
