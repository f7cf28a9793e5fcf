#include "calendar/window_iter.h"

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

void window_iter_begin_within(WindowIter *iter, const Calendar *calendar, int64_t moment_ms) {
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
