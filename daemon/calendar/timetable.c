#include "calendar/timetable.h"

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
static void begin(Walk *walk, const Calendar *calendar, int64_t after_ms) {
    (calendar->every_ms > 0 ? walk_begin_within : walk_begin)(walk, calendar, after_ms);
}

static int64_t next_by(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    Walk walk;

    begin(&walk, calendar, after_ms);
    for (Window window; (window = walk_next(&walk, until_ms)).opens_ms != NEVER;) {
        int64_t slot_ms =
            window.opens_ms + slots_by(calendar, window, after_ms) * step_ms(calendar, window);
        if (slot_ms < window.closes_ms)
            return slot_ms;
    }
    return NEVER;
}

int64_t timetable_next(const Calendar *calendar, int64_t after_ms) {
    if (calendar->n_until > 0)
        return next_by(calendar, after_ms, NEVER);
    int64_t sec = NO_SLOT_SEC;

    for (size_t i = 0; i < calendar->n_at; i++)
        sec = min64(sec, part_next(&calendar->parts[i], calendar->location, after_ms / MS_PER_SEC));
    return sec == NO_SLOT_SEC ? NEVER : sec * MS_PER_SEC;
}

Window timetable_window(const Calendar *calendar, int64_t moment_ms) {
    Walk walk;

    walk_begin_within(&walk, calendar, moment_ms);
    Window window = walk_next(&walk, NEVER);
    return window.closes_ms > moment_ms ? window : walk_next(&walk, NEVER);
}

static int64_t last_slot(const Calendar *calendar, Window window, int64_t until_ms) {
    return window.opens_ms + (slots_by(calendar, window, until_ms) - 1) * step_ms(calendar, window);
}

/* For when the latest opening has no window. Each round halves the time in which one may be. */
static int64_t search_back(const Calendar *calendar, int64_t known_ms, int64_t until_ms) {
    Walk walk;

    walk_begin_within(&walk, calendar, known_ms);
    Window latest = walk_next(&walk, until_ms);
    if (latest.opens_ms == NEVER)
        return known_ms; /* of another zone */
    for (int64_t end_ms = until_ms; end_ms - latest.opens_ms >= MS_PER_SEC;) {
        int64_t middle_ms = latest.opens_ms + (end_ms - latest.opens_ms) / 2;

        walk_begin(&walk, calendar, middle_ms);
        Window later = walk_next(&walk, end_ms);
        latest = later.opens_ms == NEVER ? latest : later;
        end_ms = later.opens_ms == NEVER ? middle_ms : end_ms;
    }
    return last_slot(calendar, latest, until_ms);
}

int64_t timetable_latest(const Calendar *calendar, int64_t known_ms, int64_t until_ms) {
    Walk walk;

    for (size_t i = 0; calendar->n_until == 0 && i < calendar->n_at; i++) {
        int64_t sec = part_latest(&calendar->parts[i], calendar->location, until_ms / MS_PER_SEC);
        known_ms = sec == NO_SLOT_SEC ? known_ms : max64(known_ms, sec * MS_PER_SEC);
    }
    if (calendar->n_until == 0)
        return known_ms;
    walk_begin_within(&walk, calendar, until_ms);
    Window window = walk_next(&walk, until_ms);
    return window.opens_ms != NEVER ? last_slot(calendar, window, until_ms)
                                    : search_back(calendar, known_ms, until_ms);
}

/* Openings that meet count twice here. */
static int64_t count_openings(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    int64_t count = 0;

    for (size_t i = 0; after_ms < until_ms && i < calendar->n_at; i++)
        count += part_count(&calendar->parts[i], calendar->location, after_ms / MS_PER_SEC,
                            until_ms / MS_PER_SEC);
    return count;
}

/* The loop cannot wait for every window of a year. Those left are taken to be like the first. */
static int64_t estimate_rest(const Calendar *calendar, int64_t after_ms, Window last,
                             int64_t until_ms, int64_t count) {
    Window open = timetable_window(calendar, until_ms);
    bool is_open = open.opens_ms > last.opens_ms && open.opens_ms <= until_ms;
    int64_t seen = count_openings(calendar, after_ms, last.opens_ms);
    int64_t unseen =
        count_openings(calendar, last.opens_ms, is_open ? open.opens_ms - 1 : until_ms);

    return (int64_t)((double)count * (double)unseen / (double)max64(1, seen) + 0.5) +
           (is_open ? slots_by(calendar, open, until_ms) : 0);
}

int64_t timetable_count(const Calendar *calendar, int64_t after_ms, int64_t until_ms) {
    int64_t partial = 0, count = 0; /* the first is of a window that had opened before */
    Walk walk;

    if (calendar->n_at == 1 && calendar->n_until == 0)
        return count_openings(calendar, after_ms, until_ms);
    begin(&walk, calendar, after_ms);
    for (Window window; (window = walk_next(&walk, until_ms)).opens_ms != NEVER;) {
        *(window.opens_ms <= after_ms ? &partial : &count) +=
            slots_by(calendar, window, until_ms) - slots_by(calendar, window, after_ms);
        if (walk.n_openings >= OPENINGS_COUNTED)
            return partial + count + estimate_rest(calendar, after_ms, window, until_ms, count);
    }
    return partial + count;
}
