#include "calendar/schedule.h"

#include "base/duration.h"
#include "calendar/date.h"
#include "calendar/zoned.h"

Calendar *calendar_new(const Pattern *pattern, const char *at) {
    Calendar *calendar = malloc(sizeof(Calendar) + strlen(at) + 1);

    if (calendar) {
        calendar->pattern = *pattern;
        memcpy(calendar->at, at, strlen(at) + 1);
    }
    return calendar;
}

bool schedule_is_same(const Schedule *a, const Schedule *b) {
    return a->kind == b->kind &&
           (a->kind == SCHEDULE_AT ? a->calendar == b->calendar : a->period_ms == b->period_ms);
}

void schedule_describe(const Schedule *schedule, Text *out) {
    if (schedule->kind == SCHEDULE_AT)
        text_printf(out, "at %s", schedule->calendar->at);
    else
        text_printf(out, "%s %s", schedule->kind == SCHEDULE_EVERY ? "every" : "once after",
                    duration_exact(schedule->period_ms).text);
}

int64_t schedule_next(const Schedule *schedule, int64_t after_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return (max64(0, after_ms) / schedule->period_ms + 1) * schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return after_ms < schedule->period_ms ? schedule->period_ms : NEVER;
    int64_t sec = zoned_next(&schedule->calendar->pattern, date_zone_offset, after_ms / MS_PER_SEC);
    return sec == NO_SLOT_SEC ? NEVER : sec * MS_PER_SEC;
}

int64_t schedule_latest(const Schedule *schedule, int64_t known_ms, int64_t until_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return until_ms - until_ms % schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return schedule->period_ms;
    return MS_PER_SEC * zoned_latest(&schedule->calendar->pattern, date_zone_offset,
                                     known_ms / MS_PER_SEC, until_ms / MS_PER_SEC);
}

int64_t schedule_count(const Schedule *schedule, int64_t after_ms, int64_t until_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return until_ms / schedule->period_ms - max64(0, after_ms) / schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return schedule_next(schedule, after_ms) <= until_ms;
    return zoned_count(&schedule->calendar->pattern, date_zone_offset, after_ms / MS_PER_SEC,
                       until_ms / MS_PER_SEC);
}

bool schedule_is_dense(const Schedule *schedule) {
    if (schedule->kind == SCHEDULE_AT)
        return pattern_is_dense(&schedule->calendar->pattern);
    return schedule->kind == SCHEDULE_EVERY && schedule->period_ms < MS_PER_MIN;
}

int64_t schedule_rate(const Schedule *schedule, int64_t scale) {
    if (schedule->kind == SCHEDULE_AT)
        return scale * __builtin_popcountll(schedule->calendar->pattern.seconds) / 60;
    return schedule->kind == SCHEDULE_EVERY ? scale * MS_PER_SEC / schedule->period_ms : 0;
}

bool schedule_is_hourly(const Schedule *schedule) {
    return schedule->calendar->pattern.hourly;
}

int32_t schedule_offset_sec(int64_t slot_ms) {
    return (int32_t)date_zone_offset(slot_ms / MS_PER_SEC);
}

int64_t schedule_rezone(const Schedule *schedule, int64_t slot_ms, int32_t offset_sec) {
    if (schedule_is_hourly(schedule) || schedule->calendar->pattern.utc ||
        schedule_offset_sec(slot_ms) == offset_sec)
        return slot_ms;
    return MS_PER_SEC * zoned_first_reach(date_zone_offset, slot_ms / MS_PER_SEC + offset_sec);
}
