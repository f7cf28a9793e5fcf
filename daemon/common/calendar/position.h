/*
 * Where a calendar timer stands among its slots, and what a wrong or changing date does to that
 * (docs/schedules.md). A CalendarPosition is a plain value, so restoring a copy undoes a change.
 * Times are Unix milliseconds, and 0 means none.
 *
 * A slot goes through three stages:
 *  - It has *come* when the clock has reached it (`next_ms` <= now). Nothing is stored for that, so
 *    if the clock is set back past the slot, it has not come after all.
 *  - It is *pending* once it has been collected, which is done before a pause, a step forwards or a
 *    fire. From then on it is owed, whatever the clock does. (A continuous timer is the
 *    exception: it owes only the window that the clock is in.)
 *  - It has *fired* once position_take_slots() has put it in a fire.
 *
 * One range of slots can be *suppressed*: they are passed over even if the clock comes by again.
 * A continuous timer has one slot for each window, its opening. So such a window is "done" exactly
 * when that slot is suppressed. A stop suppresses a second range, which reaches into the future.
 */
#pragma once

#include "calendar/schedule.h"

/* A change of the clock up to this is an RTC's rounding or a nudge by NTP, and not a step. */
#define CLOCK_ADJUSTMENT_MS (2 * MS_PER_SEC)

typedef struct CalendarPosition {
    int64_t from_ms;       /* the search for slots goes on after this; 0 until the date is known */
    int64_t high_water_ms; /* the highest that `from_ms` has been since the last fire */
    int64_t next_ms;       /* the first slot after `from_ms` that may fire, or NEVER */
    int64_t pending_ms;    /* the latest of the `n_pending` pending slots */
    int64_t fired_ms;      /* the latest slot of the last fire */
    int64_t suppressed_first_ms, suppressed_last_ms; /* both included */
    int64_t stopped_first_ms, stopped_last_ms;       /* the same, for position_stop() */
    int64_t began_age_ms;   /* the timer's age when it was registered, changed or resumed */
    int64_t tried_opens_ms; /* the opening of the latest attempt's window; 0 if it was in none */
    Window window;          /* the open one, or else the next, as of position_update_window() */
    uint32_t n_pending;
    int32_t fired_offset_sec; /* the time zone's offset at `fired_ms` */
    bool tried_old_schedule;  /* the schedule has changed since the latest attempt */
    /* It began in this boot on a date that may be wrong, and has not fired. */
    bool date_is_unproven;
    bool began_in_gap; /* it began while a power-off still awaited its measurement */
    /* It was paused with no date known, so it has yet to collect its slots. */
    bool pause_awaits_date;
} CalendarPosition;

/* The date and the timer's age. If the date is not `known`, `ms` runs on from the last that was. */
typedef struct TimerDate {
    int64_t ms, age_ms;
    bool known;
} TimerDate;

/* A change of the date. Part of it may be a credit: time that really passed during a power-off. */
typedef struct DateJump {
    int64_t before_ms;       /* the date just before */
    int64_t step_ms;         /* the part that is no credit; negative for a set-back */
    bool gap_preceded_timer; /* the credit is for a power-off from before the timer began */
} DateJump;

/* Starts from today, as at a registration or a resume. Only pending slots are still owed. */
void position_begin(CalendarPosition *position, const Schedule *schedule, TimerDate today);
/* Collects the slots that have come, so that they are still owed after the pause. */
void position_pause(CalendarPosition *position, const Schedule *schedule, TimerDate today);
/* Suppresses the slots that are owed, the open window, and whatever begins up to `last_ms`. */
void position_stop(CalendarPosition *position, const Schedule *schedule, TimerDate today,
                   int64_t last_ms);
int64_t position_stopped_for_ms(const CalendarPosition *position, TimerDate today);
/* What begins after today is no longer suppressed by a stop. */
void position_end_stop(CalendarPosition *position, const Schedule *schedule, TimerDate today);
/* The date has jumped to `today`. */
void position_follow_clock(CalendarPosition *position, const Schedule *schedule, TimerDate today,
                           DateJump jump, bool paused);
/* Works out `next_ms` again. Call it after loading a position, and when the time zone changes. */
void position_find_next(CalendarPosition *position, const Schedule *schedule);

/*
 * The first slot that the next fire will cover. Of several pending slots only the latest is kept,
 * so then it is taken to be the one after the last fire's.
 */
int64_t position_first_owed_ms(const CalendarPosition *position, const Schedule *schedule);
/* Puts all slots that are pending or have come in one fire, and returns how many they are. */
uint32_t position_take_slots(CalendarPosition *position, const Schedule *schedule, TimerDate today);
/* That fire has been accepted, or else interrupted. It is not called for a plain failure. */
void position_record_result(CalendarPosition *position, const Schedule *schedule, bool interrupted);

/* The rest is for a schedule with windows. */

/* Moves `window` on if it has closed. */
void position_update_window(CalendarPosition *position, const Schedule *schedule, TimerDate today);
bool position_window_is_open(const CalendarPosition *position, TimerDate today);
/* Whether a slot of `window` is pending or has come. */
bool position_window_has_slot(const CalendarPosition *position, const Schedule *schedule,
                              TimerDate today);
bool position_window_is_done(const CalendarPosition *position);

static inline bool position_tried_any_window(const CalendarPosition *position) {
    return position->tried_old_schedule || position->tried_opens_ms != 0;
}

static inline bool position_tried_this_window(const CalendarPosition *position) {
    return !position->tried_old_schedule && position->tried_opens_ms == position->window.opens_ms;
}

/* Marks the latest attempt's window as done. */
void position_mark_window_done(CalendarPosition *position, const Schedule *schedule);
/* For a continuous timer: makes the open window pending, even if its opening was never passed. */
void position_claim_window(CalendarPosition *position, TimerDate today);
/* The first moment from `wanted_ms` on at which the slot may be tried, or NEVER. */
int64_t position_earliest_try_ms(const CalendarPosition *position, int64_t slot_ms,
                                 int64_t wanted_ms, TimerDate today);
