/*
 * A calendar schedule in its one small form, whichever notation it came in, and the times on a
 * clock face that match it. It knows no zone: see wire/slots.h for that.
 */
#pragma once

#include "wire/civil.h"

#define NO_SLOT_SEC INT64_MAX

enum {
    SCHEDULE_YEAR_FIRST = 2008, /* earlier ones can be written, but match nothing */
    SCHEDULE_YEAR_LAST = 2199,
};

/* Each set has a bit for each value. */
typedef struct Schedule {
    uint64_t seconds, minutes;
    uint64_t years[3]; /* from SCHEDULE_YEAR_FIRST */
    uint32_t hours;
    uint32_t days; /* from bit 1 */
    uint16_t months;
    uint8_t weekdays; /* bit 0 is Sunday */
    bool every_year : 1;
    bool days_from_end : 1; /* day 1 is the last of the month */
    bool either_day : 1;    /* as in cron: the day of the month or the weekday, and not both */
    bool hourly : 1;        /* its hour was written as a star */
    bool utc : 1;
} Schedule;

/* The first match at or after `from_sec`, or NO_SLOT_SEC. */
int64_t schedule_next(const Schedule *schedule, int64_t from_sec);

/* How many there are from `from_sec` up to but not including `end_sec`. It takes a step a month. */
int64_t schedule_count(const Schedule *schedule, int64_t from_sec, int64_t end_sec);

/* Whether two can be less than a minute apart. */
bool schedule_is_dense(const Schedule *schedule);
