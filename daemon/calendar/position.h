/*
 * Where a calendar timer stands among its slots, and what a wrong or changing date does to that
 * (docs/calendar.md). A Place is a plain value, so a copy takes a change back. Times are Unix
 * milliseconds, and 0 is none.
 *
 * A slot has come once the clock has reached it, and goes again if the clock is set back past it.
 * It is kept, beyond the clock's reach, before a pause, a step forwards or a fire.
 *
 * A window is known by its opening. Those of a continuous timer that are done are barred.
 */
#pragma once

#include "calendar/schedule.h"

#define CLOCK_ADJUSTMENT_MS                                                                        \
    (2 * MS_PER_SEC) /* the rounding of an RTC, or a touch by NTP: no step */

typedef struct CalendarPosition {
    int64_t from_ms;              /* slots come from after here; 0 until it has been told a date */
    int64_t high_water_ms;        /* where `from_ms` was before the clock was set back */
    int64_t next_ms;              /* the first after `from_ms` that may come, or NEVER */
    int64_t pending_ms, fired_ms; /* the latest that is in no fire yet, and the latest that is */
    int64_t suppressed_first_ms, suppressed_last_ms; /* these and those between never come again */
    int64_t began_age_ms; /* when it was registered, changed or resumed */
    int64_t tried_ms;     /* the window of its latest attempt; negative if of another schedule */
    Window
        window; /* that is open or next, unless it has closed: then see position_update_window() */
    uint32_t n_pending;
    int32_t fired_offset_sec; /* the zone's */
    bool
        date_is_unproven; /* it began in this boot on a date that may be wrong, and has not fired */
    bool began_in_gap;    /* so that gap, if it is measured, came before */
    bool pause_awaits_date; /* paused with no date, so it keeps its slots once it has one */
} CalendarPosition;

/* While the date is not known, it is reckoned from the last one that was. */
typedef struct TimerDate {
    int64_t ms, age_ms;
    bool known;
} TimerDate;

/* What the clock has done. */
typedef struct DateJump {
    int64_t before_ms;
    int64_t step_ms;         /* the part that no credit accounts for */
    bool gap_preceded_timer; /* the credit is for a gap that came before the timer began */
} DateJump;

/* No slot up to now is owed, except those that are kept. */
void position_begin(CalendarPosition *position, const Schedule *schedule, TimerDate today);
void position_pause(CalendarPosition *position, const Schedule *schedule, TimerDate today);
void position_follow_clock(CalendarPosition *position, const Schedule *schedule, TimerDate today,
                           DateJump jump, bool paused);
/* Finds `next_ms` again, for a place that was saved or a zone that has changed. */
void position_find_next(CalendarPosition *position, const Schedule *schedule);

/* Puts the slots that have come in a fire, and returns how many. */
uint32_t position_take_slots(CalendarPosition *position, const Schedule *schedule, TimerDate today);
/* That fire has been accepted, or interrupted. */
void position_record_result(CalendarPosition *position, const Schedule *schedule, bool interrupted);

/* The rest is for a schedule with windows. */

/* Brings `window` up to date. */
void position_update_window(CalendarPosition *position, const Schedule *schedule, TimerDate today);
/* These three are of `window`. */
bool position_window_is_open(const CalendarPosition *position, TimerDate today);
bool position_window_has_slot(const CalendarPosition *position, const Schedule *schedule,
                              TimerDate today);
bool position_window_is_done(const CalendarPosition *position);
/* Of the window of `tried_ms`. */
void position_mark_window_done(CalendarPosition *position, const Schedule *schedule);
/* A continuous timer owes the window that it finds itself in, however it got there. */
void position_claim_window(CalendarPosition *position, TimerDate today);
/* From when that slot may be tried. If its window has closed that is now, so it is dropped. */
int64_t position_earliest_try_ms(const CalendarPosition *position, int64_t slot_ms,
                                 int64_t wanted_ms, TimerDate today);
