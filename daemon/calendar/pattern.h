/*
 * The times that a calendar expression matches, as sets of years, months, days and so on, whichever
 * notation it came in. A pattern knows no time zone: see calendar/zoned.h for that.
 */
#pragma once

#include "calendar/civil.h"

#define NO_SLOT_SEC INT64_MAX

enum {
    PATTERN_YEAR_FIRST = 2008, /* earlier ones can be written, but match nothing */
    PATTERN_YEAR_LAST = 2199,
};

/* Each set has a bit for each value. */
typedef struct Pattern {
    uint64_t seconds, minutes;
    uint64_t years[3]; /* from PATTERN_YEAR_FIRST */
    uint32_t hours;
    uint32_t days; /* from bit 1 */
    uint16_t months;
    uint8_t weekdays; /* bit 0 is Sunday */
    bool every_year : 1;
    bool days_from_end : 1; /* day 1 is the last of the month */
    bool either_day : 1;    /* as in cron: the day of the month or the weekday, and not both */
    bool hourly : 1;        /* its hour was written as a star */
    bool utc : 1;
} Pattern;

/* The first match at or after `from_sec`, or NO_SLOT_SEC. */
int64_t pattern_next(const Pattern *pattern, int64_t from_sec);

/*
 * The number of matches from `from_sec` up to but not including `end_sec`. Its cost grows by month.
 */
int64_t pattern_count(const Pattern *pattern, int64_t from_sec, int64_t end_sec);

/* Whether two matches can be less than a minute apart. */
bool pattern_is_dense(const Pattern *pattern);
