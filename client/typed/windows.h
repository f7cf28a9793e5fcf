/*
 * Checks of what `at`, `until` and `every` mean together. Each error gives its spellings as lines
 * of a job file.
 *
 * So that the result does not depend on the date or the place, they take dawn and sunrise as 06:00,
 * and sunset and dusk as 18:00, and ignore summer time. Only the two checks that need the real
 * lengths of windows walk through a real year.
 */
#pragma once

#include "typed/typed_schedule.h"

/* `calendar` is what `at` and `until` were printed and read into. */
typedef struct Timing {
    const TypedSchedule *at, *until;
    const Calendar *calendar;
    bool is_rest_of_day; /* its window is just the time that another job's leaves */
} Timing;

typedef enum TimingField { FIELD_AT, FIELD_UNTIL, FIELD_EVERY } TimingField;

/* Sets `field` to the one that is most likely wrong. */
bool timing_check(const Timing *timing, TimingField *field, ErrorMessage *why);
/* For a change of `at` that keeps the `until` of `before`. */
bool timing_check_new_opening(const Timing *timing, const Calendar *before, ErrorMessage *why);

/* Seconds from midnight. Returns false unless it is one window a day, between two clock times. */
bool calendar_daily_window(const Calendar *calendar, int64_t *opens_sec, int64_t *closes_sec);
