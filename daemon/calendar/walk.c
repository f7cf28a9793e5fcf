#include "calendar/walk.h"

#include "calendar/date.h"

#define SEARCHED_SEC (SEC_PER_DAY * 366 * 30) /* for a part whose dates are rare */

enum { EMPTY_MAX = 370 };

static void advance(Walk *walk, size_t index, int64_t after_sec) {
    const Calendar *calendar = walk->calendar;

    walk->tracks[index].opening =
        part_opening(&calendar->parts[index], calendar->location, after_sec);
}

static void advance_by_one(Walk *walk, size_t index) {
    bool is_sun = walk->calendar->parts[index].event != SUN_NONE;

    /* The sun's next is half a day off at least, and that spares working this one out again. */
    advance(walk, index, walk->tracks[index].opening.sec + (is_sun ? SEC_PER_DAY / 2 - 60 : 0));
}

void walk_begin(Walk *walk, const Calendar *calendar, int64_t after_ms) {
    walk->calendar = calendar;
    walk->n_openings = 0;
    for (size_t i = 0; i < calendar->n_at; i++) {
        walk->tracks[i] = (Track){.closing.face_sec = INT64_MIN};
        advance(walk, i, floor_div(after_ms, MS_PER_SEC));
    }
}

void walk_begin_within(Walk *walk, const Calendar *calendar, int64_t moment_ms) {
    int64_t latest_sec = INT64_MIN;

    for (size_t i = 0; calendar->n_until > 0 && i < calendar->n_at; i++) {
        int64_t sec = part_latest(&calendar->parts[i], calendar->location, moment_ms / MS_PER_SEC);
        latest_sec = sec == NO_SLOT_SEC ? latest_sec : max64(latest_sec, sec);
    }
    walk_begin(walk, calendar, latest_sec == INT64_MIN ? moment_ms : latest_sec * MS_PER_SEC - 1);
}

/* What the clock of `until` is ahead of that of `at`. They differ if only one says UTC. */
static int64_t clock_difference(const Part *at, const Part *until, int64_t sec) {
    return at->pattern.utc == until->pattern.utc ? 0
           : at->pattern.utc                     ? date_zone_offset(sec)
                                                 : -date_zone_offset(sec);
}

/* When the track's window closes, whatever opens next; or 0 if it has none. */
static int64_t closing_ms(Walk *walk, size_t index) {
    const Calendar *calendar = walk->calendar;
    const Part *at = &calendar->parts[index], *until = calendar_until(calendar, index);
    Track *track = &walk->tracks[index];
    int64_t sec = track->opening.sec;

    if (calendar->n_until == 0 || part_is_duration(until))
        return sec * MS_PER_SEC + (calendar->n_until == 0 ? 1 : until->plus_ms);
    int64_t face_sec = track->opening.face_sec + clock_difference(at, until, sec);
    if (track->closing.face_sec <= face_sec)
        track->closing = part_closing(until, calendar->location, face_sec);
    if (track->closing.sec == NO_SLOT_SEC)
        return 0;
    if (at->event != SUN_NONE || until->event != SUN_NONE)
        return track->closing.sec - sec < 60 ? 0 : track->closing.sec * MS_PER_SEC;

    /* An hourly closing is whenever the clock shows it, unless summer time moved the opening. */
    if (until->pattern.hourly && !until->pattern.utc && face_sec == sec + date_zone_offset(sec)) {
        int64_t shown_sec = part_next(until, calendar->location, sec);
        return shown_sec == NO_SLOT_SEC ? 0 : shown_sec * MS_PER_SEC;
    }
    return MS_PER_SEC * (track->closing.sec > sec ? track->closing.sec
                                                  : sec + track->closing.face_sec - face_sec);
}

/* Any other opening that pairs with the same closing has no window either. */
static void pass_empty(Walk *walk, size_t index) {
    const Calendar *calendar = walk->calendar;
    const Part *at = &calendar->parts[index], *until = calendar_until(calendar, index);
    Track *track = &walk->tracks[index];
    int64_t sec = track->opening.sec;

    if (track->n_empty++ == 0)
        track->give_up_sec = sec + SEARCHED_SEC;
    track->leapt = true;
    if (track->closing.sec == NO_SLOT_SEC || track->n_empty > EMPTY_MAX || sec > track->give_up_sec)
        track->opening.sec = NO_SLOT_SEC;
    else if (at->event != SUN_NONE)
        advance_by_one(walk, index);
    else
        advance(
            walk, index,
            max64(sec,
                  part_reach(at, track->closing.face_sec - clock_difference(at, until, sec)) - 1));
}

/* Moves every part past that opening, and returns the latest of their closings, or 0. */
static int64_t pass(Walk *walk, int64_t sec) {
    int64_t closes_ms = 0;

    for (size_t i = 0; i < walk->calendar->n_at; i++) {
        if (walk->tracks[i].opening.sec != sec)
            continue;
        int64_t own_ms = closing_ms(walk, i);
        closes_ms = max64(closes_ms, own_ms);
        walk->n_openings++;
        if (own_ms == 0) {
            pass_empty(walk, i);
        } else {
            walk->tracks[i].n_empty = walk->tracks[i].leapt = false;
            advance_by_one(walk, i);
        }
    }
    return closes_ms;
}

static int64_t first_opening_sec(const Walk *walk) {
    int64_t sec = NO_SLOT_SEC;

    for (size_t i = 0; i < walk->calendar->n_at; i++)
        sec = min64(sec, walk->tracks[i].opening.sec);
    return sec;
}

/* The next slot of `at` closes a window, even if it has none of its own. */
static int64_t cut_short(const Walk *walk, Window window) {
    const Calendar *calendar = walk->calendar;
    int64_t sec = first_opening_sec(walk);

    for (size_t i = 0; i < calendar->n_at; i++)
        if (walk->tracks[i].leapt)
            sec = min64(sec, part_next(&calendar->parts[i], calendar->location,
                                       window.opens_ms / MS_PER_SEC));
    return sec == NO_SLOT_SEC ? window.closes_ms : min64(window.closes_ms, sec * MS_PER_SEC);
}

Window walk_next(Walk *walk, int64_t until_ms) {
    for (int64_t sec; (sec = first_opening_sec(walk)) <= until_ms / MS_PER_SEC;) {
        Window window = {sec * MS_PER_SEC, pass(walk, sec)};
        if (window.closes_ms != 0)
            return (Window){window.opens_ms, cut_short(walk, window)};
    }
    return (Window){NEVER, NEVER};
}
