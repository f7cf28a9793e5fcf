#include "calendar/schedule.h"

#include "base/duration.h"
#include "calendar/calendar_slots.h"
#include "calendar/date.h"
#include "calendar/zoned.h"

bool schedule_is_same(const Schedule *a, const Schedule *b) {
    return a->kind == b->kind &&
           (a->kind == SCHEDULE_AT ? a->calendar == b->calendar : a->period_ms == b->period_ms);
}

void schedule_describe(const Schedule *schedule, Text *out) {
    if (schedule->kind != SCHEDULE_AT) {
        text_printf(out, "%s %s", schedule->kind == SCHEDULE_EVERY ? "every" : "once after",
                    duration_exact(schedule->period_ms).text);
        return;
    }
    CalendarSpec spec = calendar_spec(schedule->calendar);
    text_printf(out, "at %s%s%s", spec.at, *spec.until ? " until " : "", spec.until);
    if (spec.every_ms > 0)
        text_printf(out, " every %s", duration_exact(spec.every_ms).text);
}

int64_t schedule_next(const Schedule *schedule, int64_t after_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return (max64(0, after_ms) / schedule->period_ms + 1) * schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return after_ms < schedule->period_ms ? schedule->period_ms : NEVER;
    return calendar_slots_next(schedule->calendar, after_ms);
}

int64_t schedule_latest(const Schedule *schedule, int64_t known_ms, int64_t until_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return until_ms - until_ms % schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return schedule->period_ms;
    return calendar_slots_latest(schedule->calendar, known_ms, until_ms);
}

int64_t schedule_count(const Schedule *schedule, int64_t after_ms, int64_t until_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return until_ms / schedule->period_ms - max64(0, after_ms) / schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return schedule_next(schedule, after_ms) <= until_ms;
    return calendar_slots_count(schedule->calendar, after_ms, until_ms);
}

Window schedule_window(const Schedule *schedule, int64_t moment_ms) {
    return calendar_slots_window(schedule->calendar, moment_ms);
}

int64_t schedule_first(const Schedule *schedule, int64_t moment_ms) {
    return schedule_is_continuous(schedule) ? schedule_window(schedule, moment_ms).opens_ms
                                            : schedule_next(schedule, moment_ms);
}

static bool any_expr(const Calendar *calendar, bool (*test)(const CalendarExpr *)) {
    for (size_t i = 0; i < calendar->n_at; i++)
        if (test(&calendar->exprs[i]))
            return true;
    return false;
}

static bool is_dense(const CalendarExpr *expr) {
    return pattern_is_dense(&expr->pattern);
}

static bool is_hourly(const CalendarExpr *expr) {
    return expr->pattern.hourly;
}

static bool moves_with_zone(const CalendarExpr *expr) {
    return !expr->pattern.utc && expr->event == SUN_NONE;
}

/* 0 if it has none. */
static int64_t interval_ms(const Schedule *schedule) {
    const Calendar *calendar = schedule_calendar(schedule);

    return calendar                           ? calendar->every_ms
           : schedule->kind == SCHEDULE_EVERY ? schedule->period_ms
                                              : 0;
}

bool schedule_is_dense(const Schedule *schedule) {
    return (interval_ms(schedule) > 0 && interval_ms(schedule) < MS_PER_MIN) ||
           (schedule->kind == SCHEDULE_AT && any_expr(schedule->calendar, is_dense));
}

int64_t schedule_rate(const Schedule *schedule, int64_t scale) {
    const Calendar *calendar = schedule_calendar(schedule);
    int64_t in_a_minute = 0;

    for (size_t i = 0; calendar && i < calendar->n_at; i++)
        in_a_minute += __builtin_popcountll(calendar->exprs[i].pattern.seconds);
    return max64(scale * min64(in_a_minute, 60) / 60,
                 interval_ms(schedule) > 0 ? scale * MS_PER_SEC / interval_ms(schedule) : 0);
}

bool schedule_follows_set_back(const Schedule *schedule) {
    return schedule_is_continuous(schedule) || any_expr(schedule->calendar, is_hourly);
}

int32_t schedule_offset_sec(int64_t slot_ms) {
    return (int32_t)date_zone_offset(slot_ms / MS_PER_SEC);
}

int64_t schedule_rezone(const Schedule *schedule, int64_t slot_ms, int32_t offset_sec) {
    if (schedule_follows_set_back(schedule) || !any_expr(schedule->calendar, moves_with_zone) ||
        schedule_offset_sec(slot_ms) == offset_sec)
        return slot_ms;
    return MS_PER_SEC * zoned_first_reach(date_zone_offset, slot_ms / MS_PER_SEC + offset_sec);
}
