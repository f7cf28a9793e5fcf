/*
 * A timer, and what can be worked out from it and the time. Only the scheduler changes one.
 *
 * `now_us` is always on the virtual clock. A timer's own times are ages: the virtual clock less
 * its origin. The struct is kept small because a table may hold a million of them.
 */
#pragma once

#include "core/calendar.h"

#define NO_MAX_GAP INT64_C(-1)
#define NOT_DUE_MS (4 * AGE_MS_MAX) /* an age that no timer reaches */
#define UNKNOWN_MS INT64_C(-1)

enum {
    NO_CODE = -1,
    FAILING_FROM = 3, /* failures running, from which a timer needs attention */
};

typedef enum TimerLog {
    TIMER_LOG_AUTO,
    TIMER_LOG_ALL,
    TIMER_LOG_NONE,
} TimerLog;

typedef enum TimerState {
    TIMER_WAITING,
    TIMER_DUE,
    TIMER_RUNNING,
    TIMER_RETRYING,
    TIMER_PAUSED,
} TimerState;

/* How much of an open gap a timer lived through; see sched_credit(). */
typedef enum Standing {
    STANDING_WHOLE,          /* all of it */
    STANDING_ESTIMATES,      /* started during it: gets the estimates of later boots */
    STANDING_PENDING_BEFORE, /* started while an earlier boot was waiting for the RTC */
    STANDING_PENDING_NOW,    /* started while this boot was waiting for the RTC */
} Standing;

typedef struct TimerOptions {
    union {
        int64_t period_ms;  /* every_ms, or after_ms for a one-shot */
        Calendar *calendar; /* with `by_calendar`; the table frees it with the timer */
    };
    int64_t max_gap_ms;
    int64_t deadline_ms; /* 0 for none */
    int64_t accuracy_ms;
    char *payload; /* compact JSON or NULL; the table frees it with the timer */
    uint32_t owner;
    uint16_t tries;    /* for each slot: `retries` + 1, or 0 for no limit */
    uint8_t log;       /* a TimerLog */
    bool periodic : 1; /* a calendar timer is too */
    bool by_calendar : 1, held : 1, transient : 1, wake : 1;
} TimerOptions;

typedef struct Timer {
    int64_t id;
    TimerOptions options;
    union {
        int64_t origin_us;
        int64_t paused_age_us;
    };
    int64_t cursor_ms;
    int64_t due_ms;      /* while a fire is in flight: the age that it carries */
    int64_t gap_end_ms;  /* the age at which the last credited gap ended */
    int64_t gap_lead_ms; /* how much of the open gap since_ms has already added */
    int64_t fires, skipped;
    uint32_t dropped, failed;
    uint32_t late_us; /* of its last live fire */
    char name[NAME_BYTES_MAX + 1];
    uint8_t standing : 2;
    uint8_t lane : 2; /* which queue it is in, or was in last */
    bool paused : 1;
    bool served : 1;
    bool in_flight : 1;
    bool triggered : 1; /* a trigger has not led to a fire yet */
    uint16_t failures;  /* since the last accepted fire */
    uint16_t holds;     /* see sched_hold() */
    bool punctual : 1;  /* queued ahead of time, so any lateness is the daemon's */
    bool overdue : 1;   /* at this boot, and not accepted since */
    bool hidden : 1;    /* see table_hide() */
} Timer;

/* The values are in the state file. */
typedef enum Outcome {
    OUTCOME_NONE,
    OUTCOME_OK,
    OUTCOME_FAILED,
    OUTCOME_INTERRUPTED,
} Outcome;

/* What handlers have made of a timer's fires. It lies apart, so that plain timers do not pay. */
typedef struct Attempts {
    int64_t sent_ms;           /* the fire in flight, on the virtual clock */
    int64_t ended_ms, took_ms; /* the last attempt, on the virtual clock */
    int64_t tried_ms;          /* the age that the last failed attempt carried */
    int64_t given_up_ms;       /* the slots up to this age are not tried again */
    uint32_t failing;          /* failures since the last accepted fire */
    int16_t code;
    uint8_t outcome;       /* an Outcome */
    uint8_t cut_boots : 2; /* boots running that have ended with `cut` */
    bool cut : 1;          /* it was overdue at this boot, and its last attempt was interrupted */
    bool gave_up : 1;      /* since the last accepted fire */
    bool stuck : 1;        /* the fire in flight has been found to be */
    bool ended_in_gap : 1; /* so the rest of that gap came before `ended_ms` */
} Attempts;

typedef struct Fire {
    int64_t age_ms, dt_ms, skipped;
    int64_t late_us;  /* past its latest slot */
    int64_t slot_sec; /* of a calendar timer: the latest that it covers, or 0 */
    int attempt;
    bool catchup;
    bool live; /* its lateness says how punctual the daemon is */
} Fire;

/* NULL unless it is a calendar timer's. */
static inline Calendar *options_calendar(const TimerOptions *options) {
    return options->by_calendar ? options->calendar : NULL;
}

/* Whether both have the same slots. */
bool options_share_slots(const TimerOptions *a, const TimerOptions *b);
/* Whether two slots can be less than a minute apart. */
bool options_are_dense(const TimerOptions *options);
/* Frees what `options` points to, except for what `kept` does too, unless that is NULL. */
void options_free(const TimerOptions *options, const TimerOptions *kept);

int64_t timer_age_us(const Timer *timer, int64_t now_us);
int64_t timer_age_ms(const Timer *timer, int64_t now_us);

/*
 * The age of the first slot after `age_ms`. A one-shot has only one slot, and that is it. A
 * calendar timer's slots are not ages, so it gives NOT_DUE_MS.
 */
int64_t timer_slot_after(const Timer *timer, int64_t age_ms);

/* Whether any slot follows the one that is due or in flight. */
bool timer_has_further_slot(const Timer *timer);
/* From one slot to the next, or for a one-shot to its slot. */
int64_t timer_period_ms(const Timer *timer);

/* 0 when it is due or running. */
int64_t timer_due_in_ms(const Timer *timer, int64_t now_us);

TimerState timer_state(const Timer *timer, int64_t now_us);
const char *timer_state_name(TimerState state);

/* The fire that it would send at `age_us`, given the slots that a calendar has collected. */
Fire timer_fire_at(const Timer *timer, int64_t age_us);

/* Whether that fire is past the deadline, and has to be dropped. */
bool timer_misses_deadline(const Timer *timer, const Fire *fire);

/* Whether it fires more often than once a second. */
bool timer_is_fast(const Timer *timer);
