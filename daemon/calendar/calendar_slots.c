#include "calendar/calendar_slots.h"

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

int64_t calendar_slots_next(const Calendar *calendar, int64_t after_ms) {
    if (calendar->n_until > 0)
        return next_by(calendar, after_ms, NEVER);
    int64_t sec = NO_SLOT_SEC;

    for (size_t i = 0; i < calendar->n_at; i++)
        sec = min64(sec, expr_next(&calendar->exprs[i], calendar->location, after_ms / MS_PER_SEC));
    return sec == NO_SLOT_SEC ? NEVER : sec * MS_PER_SEC;
}

Window calendar_slots_window(const Calendar *calendar, int64_t moment_ms) {
    WindowIter iter;

    window_iter_begin_within(&iter, calendar, moment_ms);
    Window window = window_iter_next(&iter, NEVER);
    return window.closes_ms > moment_ms ? window : window_iter_next(&iter, NEVER);
}

static int64_t last_slot(const Calendar *calendar, Window window, int64_t until_ms) {
    return window.opens_ms + (slots_by(calendar, window, until_ms) - 1) * step_ms(calendar, window);
}

/* For when the latest opening has no window. Each round halves the time in which one may be. */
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

int64_t calendar_slots_latest(const Calendar *calendar, int64_t known_ms, int64_t until_ms) {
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

/* Openings that meet count twice here. */
static int64_t count_openings(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    int64_t count = 0;

    for (size_t i = 0; after_ms < until_ms && i < calendar->n_at; i++)
        count += expr_count(&calendar->exprs[i], calendar->location, after_ms / MS_PER_SEC,
                            until_ms / MS_PER_SEC);
    return count;
}

/* The loop cannot wait for every window of a year. Those left are taken to be like the first. */
static int64_t estimate_rest(const Calendar *calendar, int64_t after_ms, Window last,
                             int64_t until_ms, int64_t count) {
    Window open = calendar_slots_window(calendar, until_ms);
    bool is_open = open.opens_ms > last.opens_ms && open.opens_ms <= until_ms;
    int64_t seen = count_openings(calendar, after_ms, last.opens_ms);
    int64_t unseen =
        count_openings(calendar, last.opens_ms, is_open ? open.opens_ms - 1 : until_ms);

    return (int64_t)((double)count * (double)unseen / (double)max64(1, seen) + 0.5) +
           (is_open ? slots_by(calendar, open, until_ms) : 0);
}

int64_t calendar_slots_count(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    int64_t partial = 0, count = 0; /* the first is of a window that had opened before */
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
