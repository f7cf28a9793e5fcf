#include "calendar/schedule.h"

#include "base/duration.h"
#include "calendar/date.h"

#define SEARCHED_SEC (SEC_PER_DAY * 366 * 30) /* for an expression whose dates are rare */

enum { EMPTY_MAX = 370 };

static void move_cursor(WindowIter *iter, size_t index, int64_t after_sec) {
    const Calendar *calendar = iter->calendar;

    iter->cursors[index].opening =
        expr_opening(&calendar->exprs[index], calendar->location, after_sec, &iter->offsets);
}

static void move_cursor_to_next(WindowIter *iter, size_t index) {
    bool is_sun = iter->calendar->exprs[index].event != SUN_NONE;

    /* The sun's next event is half a day away or more. Skip ahead, or this one is recomputed. */
    move_cursor(iter, index,
                iter->cursors[index].opening.sec + (is_sun ? SEC_PER_DAY / 2 - 60 : 0));
}

void window_iter_begin(WindowIter *iter, const Calendar *calendar, int64_t after_ms) {
    iter->calendar = calendar;
    iter->n_openings = 0;
    iter->offsets = (NoonOffsets){0};
    for (size_t i = 0; i < calendar->n_at; i++) {
        iter->cursors[i] = (ExprCursor){.closing.local_sec = INT64_MIN};
        move_cursor(iter, i, floor_div(after_ms, MS_PER_SEC));
    }
}

/* Starts with the window that is open at that moment. It may first give one that has closed. */
static void window_iter_begin_within(WindowIter *iter, const Calendar *calendar,
                                     int64_t moment_ms) {
    int64_t latest_sec = INT64_MIN;

    for (size_t i = 0; calendar->n_until > 0 && i < calendar->n_at; i++) {
        int64_t sec = expr_latest(&calendar->exprs[i], calendar->location, moment_ms / MS_PER_SEC);
        latest_sec = sec == NO_SLOT_SEC ? latest_sec : max64(latest_sec, sec);
    }
    window_iter_begin(iter, calendar,
                      latest_sec == INT64_MIN ? moment_ms : latest_sec * MS_PER_SEC - 1);
}

/* How far the clock of `until` is ahead of that of `at`: 0 unless just one of them says UTC. */
static int64_t clock_difference(const CalendarExpr *at, const CalendarExpr *until, int64_t sec) {
    return at->pattern.utc == until->pattern.utc ? 0
           : at->pattern.utc                     ? date_zone_offset(sec)
                                                 : -date_zone_offset(sec);
}

/* When this expression's window closes, regardless of the next opening; or 0 if it is empty. */
static int64_t closing_ms(WindowIter *iter, size_t index) {
    const Calendar *calendar = iter->calendar;
    const CalendarExpr *at = &calendar->exprs[index], *until = calendar_until(calendar, index);
    ExprCursor *cursor = &iter->cursors[index];
    int64_t sec = cursor->opening.sec;

    if (calendar->n_until == 0 || expr_is_duration(until))
        return sec * MS_PER_SEC + (calendar->n_until == 0 ? 1 : until->duration_ms);
    int64_t local_sec = cursor->opening.local_sec + clock_difference(at, until, sec);
    if (cursor->closing.local_sec <= local_sec)
        cursor->closing = expr_closing(until, calendar->location, local_sec, &iter->offsets);
    if (cursor->closing.sec == NO_SLOT_SEC)
        return 0;
    if (at->event != SUN_NONE || until->event != SUN_NONE)
        return cursor->closing.sec - sec < 60 ? 0 : cursor->closing.sec * MS_PER_SEC;

    /*
     * An hourly closing comes when the clock next shows its time, even in an hour that the clock
     * repeats. That does not hold if summer time has moved the opening.
     */
    if (until->pattern.hourly && !until->pattern.utc && local_sec == sec + date_zone_offset(sec)) {
        int64_t shown_sec = expr_next(until, calendar->location, sec);
        return shown_sec == NO_SLOT_SEC ? 0 : shown_sec * MS_PER_SEC;
    }
    return MS_PER_SEC * (cursor->closing.sec > sec ? cursor->closing.sec
                                                   : sec + cursor->closing.local_sec - local_sec);
}

/* Skips an empty window, and all other openings that pair with the same closing. */
static void pass_empty(WindowIter *iter, size_t index) {
    const Calendar *calendar = iter->calendar;
    const CalendarExpr *at = &calendar->exprs[index], *until = calendar_until(calendar, index);
    ExprCursor *cursor = &iter->cursors[index];
    int64_t sec = cursor->opening.sec;

    if (cursor->n_empty++ == 0)
        cursor->give_up_sec = sec + SEARCHED_SEC;
    cursor->skipped_ahead = true;
    if (cursor->closing.sec == NO_SLOT_SEC || cursor->n_empty > EMPTY_MAX ||
        sec > cursor->give_up_sec)
        cursor->opening.sec = NO_SLOT_SEC;
    else if (at->event != SUN_NONE)
        move_cursor_to_next(iter, index);
    else
        move_cursor(iter, index,
                    max64(sec, expr_reach(at, cursor->closing.local_sec -
                                                  clock_difference(at, until, sec)) -
                                   1));
}

/* Moves every expression past that opening. Returns the latest of their closings, or 0. */
static int64_t pass_opening(WindowIter *iter, int64_t sec) {
    int64_t closes_ms = 0;

    for (size_t i = 0; i < iter->calendar->n_at; i++) {
        if (iter->cursors[i].opening.sec != sec)
            continue;
        int64_t own_ms = closing_ms(iter, i);
        closes_ms = max64(closes_ms, own_ms);
        iter->n_openings++;
        if (own_ms == 0) {
            pass_empty(iter, i);
        } else {
            iter->cursors[i].n_empty = iter->cursors[i].skipped_ahead = false;
            move_cursor_to_next(iter, i);
        }
    }
    return closes_ms;
}

static int64_t first_opening_sec(const WindowIter *iter) {
    int64_t sec = NO_SLOT_SEC;

    for (size_t i = 0; i < iter->calendar->n_at; i++)
        sec = min64(sec, iter->cursors[i].opening.sec);
    return sec;
}

/* The next opening closes a window that is still open, even if its own window is empty. */
static int64_t cut_short(const WindowIter *iter, Window window) {
    const Calendar *calendar = iter->calendar;
    int64_t sec = first_opening_sec(iter);

    for (size_t i = 0; i < calendar->n_at; i++)
        if (iter->cursors[i].skipped_ahead)
            sec = min64(sec, expr_next(&calendar->exprs[i], calendar->location,
                                       window.opens_ms / MS_PER_SEC));
    return sec == NO_SLOT_SEC ? window.closes_ms : min64(window.closes_ms, sec * MS_PER_SEC);
}

Window window_iter_next(WindowIter *iter, int64_t until_ms) {
    for (int64_t sec; (sec = first_opening_sec(iter)) <= until_ms / MS_PER_SEC;) {
        Window window = {sec * MS_PER_SEC, pass_opening(iter, sec)};
        if (window.closes_ms != 0)
            return (Window){window.opens_ms, cut_short(iter, window)};
    }
    return (Window){NEVER, NEVER};
}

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
