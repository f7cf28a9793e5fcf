/*
 * A schedule is a value that is asked questions, and never changes. Its slots are milliseconds:
 * ages for a one-shot or an interval, and Unix times for a calendar, which is read in the device's
 * zone. Only making a calendar allocates.
 */
#pragma once

#include "base/text.h"
#include "calendar/pattern.h"

typedef struct Calendar {
    Pattern pattern;
    char at[]; /* as it was given */
} Calendar;

typedef enum ScheduleKind {
    SCHEDULE_ONCE,
    SCHEDULE_EVERY,
    SCHEDULE_AT,
} ScheduleKind;

typedef struct Schedule {
    ScheduleKind kind;
    union {
        int64_t period_ms;  /* for a one-shot, up to its slot */
        Calendar *calendar; /* copies of the schedule share it */
    };
} Schedule;

/* free() it. */
Calendar *calendar_new(const Pattern *pattern, const char *at);

/* NULL unless its slots are dates. */
static inline Calendar *schedule_calendar(const Schedule *schedule) {
    return schedule->kind == SCHEDULE_AT ? schedule->calendar : NULL;
}

bool schedule_is_same(const Schedule *a, const Schedule *b);
/* Adds the likes of "every 5s". */
void schedule_describe(const Schedule *schedule, Text *out);

/* The first slot after `after_ms`, or NEVER. */
int64_t schedule_next(const Schedule *schedule, int64_t after_ms);
/* The last at or before `until_ms`, given one that is. */
int64_t schedule_latest(const Schedule *schedule, int64_t known_ms, int64_t until_ms);
/* Those after `after_ms`, up to and including `until_ms`. */
int64_t schedule_count(const Schedule *schedule, int64_t after_ms, int64_t until_ms);

/* Whether two slots can be less than a minute apart. */
bool schedule_is_dense(const Schedule *schedule);
/* Its slots in a second, at their densest, times `scale`. */
int64_t schedule_rate(const Schedule *schedule, int64_t scale);

/* Whether a calendar follows a clock that is set back, rather than waiting for it. */
bool schedule_is_hourly(const Schedule *schedule);
/* What the zone is ahead of UTC at a slot, and when a new zone shows that time of day. */
int32_t schedule_offset_sec(int64_t slot_ms);
int64_t schedule_rezone(const Schedule *schedule, int64_t slot_ms, int32_t offset_sec);
