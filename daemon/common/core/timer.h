/*
 * A timer, and the clocks that it is told. A timer's own times are ages: the virtual clock minus
 * the timer's origin. Its cursor is the age up to which its fires have been accepted.
 *
 * What only some timers need is kept in separate structs, because a table may hold a million.
 */
#pragma once

#include "calendar/position.h"
#include "core/gap.h"
#include "wire/protocol.h"

#define NO_MAX_GAP INT64_C(-1)
#define UNKNOWN_MS INT64_C(-1)

enum { NO_CODE = -1 };

typedef struct Clocks {
    int64_t now_us;         /* the virtual clock, which never goes back */
    int64_t date_offset_us; /* the system clock minus `now_us`, when the date was last known */
    bool has_date;
    bool time_of_day_is_wrong; /* `has_date` is true, but the clock is off by over an hour */
    Gap gap;
} Clocks;

typedef enum TimerLog {
    TIMER_LOG_AUTO,
    TIMER_LOG_ALL,
    TIMER_LOG_NONE,
} TimerLog;

/* When a timer is removed, the table frees the memory that its options point to. */
typedef struct TimerOptions {
    Schedule schedule;
    int64_t max_gap_ms;
    int64_t deadline_ms; /* 0 for none */
    int64_t accuracy_ms;
    char *payload; /* compact JSON or NULL */
    uint32_t owner;
    uint16_t tries; /* for each slot: `retries` + 1, or 0 for no limit */
    uint8_t log;    /* a TimerLog */
    bool held : 1, transient : 1, wake : 1, from_file : 1, from_card : 1;
} TimerOptions;

/* The values of the next two enums are in the state file. */

/* How much of an open gap a timer lived through. A gap is open until it has been measured. */
typedef enum GapShare {
    GAP_SHARE_ALL,             /* it began before the gap, and gets all of it */
    GAP_SHARE_LATER_ESTIMATES, /* it began during the gap, and gets the estimates of later boots */
    GAP_SHARE_LAST_POWER_OFF,  /* it began while an earlier boot was waiting for the RTC */
    GAP_SHARE_NONE_YET,        /* it began while this boot was waiting for the RTC */
} GapShare;

typedef enum Outcome {
    OUTCOME_NONE,
    OUTCOME_OK,
    OUTCOME_FAILED,
    OUTCOME_INTERRUPTED,
    OUTCOME_DROPPED, /* so it never reached a handler */
    OUTCOME_UNMET,   /* the handler passed over the slot, since its condition was not met */
    OUTCOME_STOPPED, /* it ended with no result, because it was stopped */
} Outcome;

static inline bool outcome_is_failure(Outcome outcome) {
    return outcome == OUTCOME_FAILED || outcome == OUTCOME_INTERRUPTED;
}

typedef enum Phase {
    PHASE_IDLE,   /* it waits for a slot or a trigger */
    PHASE_STAGED, /* an attempt has begun, and waits for the disk before it is sent */
    PHASE_SENT,   /* it waits for the ack */
    PHASE_RETRY,  /* the work is still to be done */
} Phase;

/*
 * The work for a slot, over all its attempts. core/run.c makes every change of phase. Besides that,
 * core/slots.c counts `n_slots`, core/change.c sets up a new timer, and the store loads a Run.
 */
typedef struct Run {
    int64_t age_ms;     /* the timer's age in the latest attempt's fire */
    int64_t retry_ms;   /* in PHASE_RETRY: the age at which the next attempt is due */
    int64_t trigger_ms; /* the age at which a trigger came that has had no fire yet, or NEVER */
    uint32_t n_slots;   /* of a calendar timer: slots taken since the last accepted fire */
    uint32_t failures_in_a_row; /* over all slots, for the warning; an accepted fire resets it */
    uint16_t failed_attempts;   /* of this run alone: for `attempt` and `retries` */
    uint16_t failed_before_long_attempt; /* those of them that no longer lengthen the retry delay */
    uint16_t guarded_slots;    /* how many more slots the reboot guard watches; see run.c */
    uint8_t phase;             /* a Phase */
    uint8_t interrupted_boots; /* boots in a row that ended with `interrupted` set */
    bool interrupted : 1;      /* this boot's last attempt was guarded, and was interrupted */
    bool was_long_and_interrupted : 1; /* as in the last attempt's AttemptReport */
    /* A calendar timer's latest slot has had no good run, and is not yet counted as missed. */
    bool slot_is_unserved : 1;
    /* A window's first attempt was staged and taken back. That has marked it, but it never ran. */
    bool has_yet_to_start : 1;
    bool gave_up : 1;         /* a slot has been given up since the last accepted fire */
    bool is_stopped : 1;      /* the attempt in flight has to end, and is not retried */
    bool overrides_pause : 1; /* it is a run by hand, which was asked for during the pause */
} Run;

/* An attempt that has ended. Its times are on the virtual clock. */
typedef struct AttemptRecord {
    int64_t ended_ms, took_ms;
    int16_t code;
    uint8_t outcome; /* an Outcome */
    bool in_gap;     /* it ended while a gap was open, so a later credit moves `ended_ms` */
} AttemptRecord;

/* Whether a continuous fire has been told to end. */
typedef enum CloseState {
    CLOSE_NOT_YET,
    CLOSE_ON_TIME, /* at the window's closing, so the window is done */
    CLOSE_EARLY,
} CloseState;

/* What a handler has said of itself in `serve`. */
typedef struct HandlerTerms {
    int64_t timeout_ms; /* it ends a run after this long; or 0 */
    bool wants_hung;    /* it is to be told when its run counts as hung */
    bool hears_offs;    /* its continuous runs are told of the other runs' endings */
    bool rejoins;       /* its run goes on if the daemon restarts, and it then serves again */
    bool switches;      /* each run leaves something on, until it reports its `off` */
} HandlerTerms;

/* What only a held timer needs. A plain timer never touches it, so it costs that one no memory. */
typedef struct HandlerState {
    /* Of the fire in flight: */
    int64_t sent_ms;     /* on the virtual clock */
    int64_t length_ms;   /* from `sent_ms` to when it has to end, if `is_continuous` */
    bool is_continuous;  /* as the schedule was when it was sent */
    uint8_t close_state; /* a CloseState */
    bool restart_wanted; /* it has to end early, and start again */
    bool stuck_warning_logged;
    bool awaits_rejoin; /* an earlier daemon sent it, and its handler has not come back yet */
    bool awaits_off;    /* its handler `switches`, and has not reported its `off` */

    int64_t trigger_for_ms;    /* the length that the last trigger gave a run by hand, or 0 */
    int64_t trigger_lapses_ms; /* on the virtual clock, which runs on during a pause */
    HandlerTerms terms;
    AttemptRecord last;
    int64_t failure_ages_ms[2]; /* of a continuous timer's last two failures, the latest first */
    uint32_t unmet_in_a_row;
    uint32_t noted_in_a_row;             /* of those, the latest ones that each gave a reason */
    char unmet_note[NOTE_BYTES_MAX + 1]; /* the reason that the last of those gave, or "" */
} HandlerState;

typedef struct Timer {
    int64_t id;
    TimerOptions options;
    union {
        int64_t origin_us;
        int64_t paused_age_us;
    };
    int64_t cursor_ms;
    union { /* its position among its slots; see core/slots.h */
        struct {
            int64_t passed_ms; /* slots up to this age make no new fire for now */
            int64_t spent_ms;  /* slots up to this age never will: they were given up, dropped or
                                  stopped */
        };
        CalendarPosition *position; /* of a calendar timer; the table owns it */
    };
    Run run;
    HandlerState *handler_state; /* the table owns it */
    int64_t gap_end_ms;          /* the age at which the last credited gap ended */
    int64_t gap_lead_ms;         /* how much of the open gap a `since_ms` has already given it */
    int64_t fires, skipped;
    uint32_t dropped, total_failures;
    uint32_t late_us;        /* of its last live fire */
    uint16_t drops_in_a_row; /* fires dropped since the last accepted one */
    uint16_t n_blocks;       /* see sched_block() */
    uint8_t gap_share;       /* a GapShare */
    uint8_t queue;           /* which queue it is in, or was in last */
    bool paused, served;
    bool was_queued_ahead; /* it was queued before it was due, so any lateness is the daemon's */
    bool hidden;           /* see table_hide() */
    char name[NAME_BYTES_MAX + 1];
} Timer;

/*
 * Frees the memory that `options` points to, except what it shares with `kept`, which may be NULL.
 */
void options_free(const TimerOptions *options, const TimerOptions *kept);

static inline bool timer_is_calendar(const Timer *timer) {
    return timer->options.schedule.kind == SCHEDULE_AT;
}

static inline bool timer_has_windows(const Timer *timer) {
    return schedule_has_windows(&timer->options.schedule);
}

static inline bool timer_is_continuous(const Timer *timer) {
    return schedule_is_continuous(&timer->options.schedule);
}

/* Whether it fires more often than once a second. */
static inline bool timer_is_fast(const Timer *timer) {
    return timer->options.schedule.kind == SCHEDULE_EVERY &&
           timer->options.schedule.period_ms < MS_PER_SEC;
}

static inline int64_t timer_age_us(const Timer *timer, const Clocks *clocks) {
    return timer->paused ? timer->paused_age_us : clocks->now_us - timer->origin_us;
}

static inline int64_t timer_age_ms(const Timer *timer, const Clocks *clocks) {
    return timer_age_us(timer, clocks) / US_PER_MS;
}

/* Whether its pause keeps it from running. */
static inline bool timer_is_held_by_pause(const Timer *timer) {
    return timer->paused && !timer->run.overrides_pause;
}

static inline bool run_is_in_flight(const Timer *timer) {
    return timer->run.phase == PHASE_STAGED || timer->run.phase == PHASE_SENT;
}

/* A late photo is better than none, but a window at the wrong time of day is not. */
static inline bool timer_knows_date(const Timer *timer, const Clocks *clocks) {
    return clocks->has_date && !(clocks->time_of_day_is_wrong && timer_has_windows(timer));
}

void timer_set_age(Timer *timer, const Clocks *clocks, int64_t age_us);
TimerDate timer_today(const Timer *timer, const Clocks *clocks);
/* The timer's age at that date. NEVER gives NEVER. */
int64_t timer_age_us_at(const Timer *timer, const Clocks *clocks, int64_t unix_ms);

/* A copy of a timer with all its parts, which can be moved. Use it through snapshot_timer(). */
typedef struct Snapshot {
    Timer timer;
    CalendarPosition position;
    HandlerState handler_state;
} Snapshot;

void snapshot_take(Snapshot *snapshot, const Timer *timer);
Timer *snapshot_timer(Snapshot *snapshot);
