#include "calendar/schedule.h"

#include "base/duration.h"
#include "calendar/date.h"

enum { OPENINGS_COUNTED = 128 };

static int64_t step_ms(const Calendar *calendar, Window window) {
    return calendar->every_ms > 0 ? calendar->every_ms : window.closes_ms - window.opens_ms;
}

/* How many of the window's slots are at or before that moment. */
static int64_t slots_by(const Calendar *calendar, Window window, int64_t moment_ms) {
    int64_t into_ms = min64(moment_ms, window.closes_ms - 1) - window.opens_ms;

    return into_ms < 0 ? 0 : into_ms / step_ms(calendar, window) + 1;
}

/* Only with `every_ms` can a window that has opened still have slots. */
static void begin(WindowIter *iter, const Calendar *calendar, int64_t after_ms) {
    (calendar->every_ms > 0 ? window_iter_begin_within : window_iter_begin)(iter, calendar,
                                                                            after_ms);
}

static int64_t next_by(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    WindowIter iter;

    begin(&iter, calendar, after_ms);
    for (Window window; (window = window_iter_next(&iter, until_ms)).opens_ms != NEVER;) {
        int64_t slot_ms =
            window.opens_ms + slots_by(calendar, window, after_ms) * step_ms(calendar, window);
        if (slot_ms < window.closes_ms)
            return slot_ms;
    }
    return NEVER;
}

static int64_t calendar_next_slot(const Calendar *calendar, int64_t after_ms) {
    if (calendar->n_until > 0)
        return next_by(calendar, after_ms, NEVER);
    int64_t sec = NO_SLOT_SEC;

    for (size_t i = 0; i < calendar->n_at; i++)
        sec = min64(sec, expr_next(&calendar->exprs[i], calendar->location, after_ms / MS_PER_SEC));
    return sec == NO_SLOT_SEC ? NEVER : sec * MS_PER_SEC;
}

static Window calendar_window(const Calendar *calendar, int64_t moment_ms) {
    WindowIter iter;

    window_iter_begin_within(&iter, calendar, moment_ms);
    Window window = window_iter_next(&iter, NEVER);
    return window.closes_ms > moment_ms ? window : window_iter_next(&iter, NEVER);
}

static int64_t last_slot(const Calendar *calendar, Window window, int64_t until_ms) {
    return window.opens_ms + (slots_by(calendar, window, until_ms) - 1) * step_ms(calendar, window);
}

/*
 * Finds the latest slot when the latest opening has an empty window. It is a binary search on time.
 */
static int64_t search_back(const Calendar *calendar, int64_t known_ms, int64_t until_ms) {
    WindowIter iter;

    window_iter_begin_within(&iter, calendar, known_ms);
    Window latest = window_iter_next(&iter, until_ms);
    if (latest.opens_ms == NEVER)
        return known_ms; /* of another zone */
    for (int64_t end_ms = until_ms; end_ms - latest.opens_ms >= MS_PER_SEC;) {
        int64_t middle_ms = latest.opens_ms + (end_ms - latest.opens_ms) / 2;

        window_iter_begin(&iter, calendar, middle_ms);
        Window later = window_iter_next(&iter, end_ms);
        latest = later.opens_ms == NEVER ? latest : later;
        end_ms = later.opens_ms == NEVER ? middle_ms : end_ms;
    }
    return last_slot(calendar, latest, until_ms);
}

static int64_t calendar_latest_slot(const Calendar *calendar, int64_t known_ms, int64_t until_ms) {
    WindowIter iter;

    for (size_t i = 0; calendar->n_until == 0 && i < calendar->n_at; i++) {
        int64_t sec = expr_latest(&calendar->exprs[i], calendar->location, until_ms / MS_PER_SEC);
        known_ms = sec == NO_SLOT_SEC ? known_ms : max64(known_ms, sec * MS_PER_SEC);
    }
    if (calendar->n_until == 0)
        return known_ms;
    window_iter_begin_within(&iter, calendar, until_ms);
    Window window = window_iter_next(&iter, until_ms);
    return window.opens_ms != NEVER ? last_slot(calendar, window, until_ms)
                                    : search_back(calendar, known_ms, until_ms);
}

/* Openings of two expressions at the same moment count twice here. */
static int64_t count_openings(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    int64_t count = 0;

    for (size_t i = 0; after_ms < until_ms && i < calendar->n_at; i++)
        count += expr_count(&calendar->exprs[i], calendar->location, after_ms / MS_PER_SEC,
                            until_ms / MS_PER_SEC);
    return count;
}

/*
 * Counting every window of a year would stall the loop. So the rest are estimated from the first.
 */
static int64_t estimate_rest(const Calendar *calendar, int64_t after_ms, Window last,
                             int64_t until_ms, int64_t count) {
    Window open = calendar_window(calendar, until_ms);
    bool is_open = open.opens_ms > last.opens_ms && open.opens_ms <= until_ms;
    int64_t seen = count_openings(calendar, after_ms, last.opens_ms);
    int64_t unseen =
        count_openings(calendar, last.opens_ms, is_open ? open.opens_ms - 1 : until_ms);

    return (int64_t)((double)count * (double)unseen / (double)max64(1, seen) + 0.5) +
           (is_open ? slots_by(calendar, open, until_ms) : 0);
}

static int64_t calendar_count_slots(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    /* `partial` counts the slots of a window that was already open. */
    int64_t partial = 0, count = 0;
    WindowIter iter;

    if (calendar->n_at == 1 && calendar->n_until == 0)
        return count_openings(calendar, after_ms, until_ms);
    begin(&iter, calendar, after_ms);
    for (Window window; (window = window_iter_next(&iter, until_ms)).opens_ms != NEVER;) {
        *(window.opens_ms <= after_ms ? &partial : &count) +=
            slots_by(calendar, window, until_ms) - slots_by(calendar, window, after_ms);
        if (iter.n_openings >= OPENINGS_COUNTED)
            return partial + count + estimate_rest(calendar, after_ms, window, until_ms, count);
    }
    return partial + count;
}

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
    return calendar_next_slot(schedule->calendar, after_ms);
}

int64_t schedule_latest(const Schedule *schedule, int64_t known_ms, int64_t until_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return until_ms - until_ms % schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return schedule->period_ms;
    return calendar_latest_slot(schedule->calendar, known_ms, until_ms);
}

int64_t schedule_count(const Schedule *schedule, int64_t after_ms, int64_t until_ms) {
    if (schedule->kind == SCHEDULE_EVERY)
        return until_ms / schedule->period_ms - max64(0, after_ms) / schedule->period_ms;
    if (schedule->kind == SCHEDULE_ONCE)
        return schedule_next(schedule, after_ms) <= until_ms;
    return calendar_count_slots(schedule->calendar, after_ms, until_ms);
}

Window schedule_window(const Schedule *schedule, int64_t moment_ms) {
    return calendar_window(schedule->calendar, moment_ms);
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

/* The interval between slots, or 0 if the schedule has none. */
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
    return MS_PER_SEC * date_first_at_local(slot_ms / MS_PER_SEC + offset_sec);
}
