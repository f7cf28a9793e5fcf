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

/* A day of any year, as month * 32 + day. */
typedef uint16_t MonthDay;

/* Each set has a bit for each value. */
typedef struct Pattern {
    uint64_t seconds, minutes;
    uint64_t years[3]; /* from PATTERN_YEAR_FIRST */
    uint32_t hours;
    uint32_t days; /* from bit 1 */
    /* Three more limits on the dates. Each is 0 if there is none, and includes both its ends. */
    int32_t first_day, last_day; /* counted from 1970 */
    MonthDay season_first, season_last;
    uint16_t step_days; /* every Nth date, counted from `season_first` or `first_day` */
    uint16_t months;
    uint8_t weekdays; /* bit 0 is Sunday */
    bool every_year : 1;
    bool days_from_end : 1; /* day 1 is the last of the month */
    bool either_day : 1;    /* as in cron: the day of the month or the weekday, and not both */
    bool hourly : 1;        /* its hour was written as a star */
    bool utc : 1;
} Pattern;

static inline bool pattern_has_limits(const Pattern *pattern) {
    return pattern->first_day || pattern->last_day || pattern->season_first || pattern->step_days;
}

static inline bool pattern_has_all_weekdays(const Pattern *pattern) {
    return pattern->weekdays == (1 << 7) - 1;
}

/* Whether it matches on every date. */
static inline bool pattern_is_daily(const Pattern *pattern) {
    return pattern->every_year && pattern->months == (1 << 13) - 2 &&
           pattern->days == UINT32_MAX - 1 && !pattern->days_from_end &&
           pattern_has_all_weekdays(pattern) && !pattern_has_limits(pattern);
}

/* The first match at or after `from_sec`, or NO_SLOT_SEC. */
int64_t pattern_next(const Pattern *pattern, int64_t from_sec);

/*
 * Counts the matches from `from_sec` up to but not including `end_sec`. The time that this takes
 * grows with the number of months between them.
 */
int64_t pattern_count(const Pattern *pattern, int64_t from_sec, int64_t end_sec);

/* Whether two matches can be less than a minute apart. */
bool pattern_is_dense(const Pattern *pattern);
