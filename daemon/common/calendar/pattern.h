/* Patterns of local times, and the moments at which they match. */
#pragma once

#include "calendar/civil.h"

/*
 * The times that a calendar expression matches, as sets of years, months, days and so on, whichever
 * notation it came in. A pattern knows no time zone: the zoned_ functions below apply one.
 */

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

/*
 * The moments at which a schedule is due, in a zone that has summer time. It is told the zone's
 * offsets, and takes it that they change at most once in two days. All times are Unix seconds.
 *
 * A fixed schedule is due when the clock first reaches or passes a time that matches. An hourly one
 * is due whenever the clock shows one.
 */

/* What the local clock is ahead of UTC at that moment. */
typedef int64_t ZoneFn(int64_t unix_sec);

/* The first after `after`, or NO_SLOT_SEC. */
int64_t zoned_next(const Pattern *pattern, ZoneFn *zone, int64_t after);

/* The local time for which that is a slot. It may be one that summer time has skipped. */
int64_t zoned_local(const Pattern *pattern, ZoneFn *zone, int64_t slot);

/* Those after `after`, up to and including `until`. Summer time is heeded in the last 400 days. */
int64_t zoned_count(const Pattern *pattern, ZoneFn *zone, int64_t after, int64_t until);

/* When the local clock first reaches or passes this time. */
int64_t zoned_first_reach(ZoneFn *zone, int64_t local_sec);
