#include "calendar/place.h"

/* Hourly slots do repeat when the clock is set back, but never twice running. */
static bool would_run_twice(const Place *place, const Schedule *schedule, int64_t slot_ms) {
    return slot_ms == place->fired_ms && schedule_is_hourly(schedule) &&
           !schedule_is_continuous(schedule);
}

static int64_t next_unbarred(const Place *place, const Schedule *schedule, int64_t after_ms) {
    int64_t slot_ms = schedule_next(schedule, after_ms);
    bool barred = slot_ms >= place->barred_first_ms && slot_ms <= place->barred_last_ms;

    return barred ? schedule_next(schedule, place->barred_last_ms) : slot_ms;
}

void place_aim(Place *place, const Schedule *schedule) {
    int64_t from_ms = place->from_ms, fired_ms = place->fired_ms;

    /* In another zone, the time of day that it last fired for may be still to come. */
    if (fired_ms != 0 && from_ms >= fired_ms)
        from_ms = max64(from_ms, schedule_rezone(schedule, fired_ms, place->fired_offset_sec));
    place->next_ms = from_ms == 0 ? 0 : next_unbarred(place, schedule, from_ms);
    if (from_ms != 0 && would_run_twice(place, schedule, place->next_ms))
        place->next_ms = next_unbarred(place, schedule, fired_ms);
}

static void move(Place *place, const Schedule *schedule, int64_t from_ms) {
    place->from_ms = from_ms;
    place->high_ms = max64(place->high_ms, from_ms);
    place_aim(place, schedule);
}

static bool has_come(const Place *place, int64_t date_ms) {
    return place->from_ms != 0 && place->next_ms <= date_ms;
}

/* Keeps the slots from `next_ms` up to `until_ms`, of which none is barred. */
static void keep_stretch(Place *place, const Schedule *schedule, int64_t until_ms, bool is_last) {
    int64_t first_ms = place->next_ms, latest_ms = first_ms, count = 1;

    move(place, schedule, first_ms);
    if (has_come(place, until_ms)) {
        latest_ms = schedule_latest(schedule, first_ms, until_ms);
        if (is_last && would_run_twice(place, schedule, latest_ms))
            latest_ms = schedule_latest(schedule, first_ms, latest_ms - 1);
        count += schedule_count(schedule, first_ms, latest_ms);
        move(place, schedule, until_ms);
    }
    place->kept_ms = latest_ms;
    place->n_kept = (uint32_t)min64(place->n_kept + count, UINT32_MAX);
}

static void keep(Place *place, const Schedule *schedule, int64_t date_ms) {
    if (!has_come(place, date_ms))
        return;
    if (place->next_ms < place->barred_first_ms && place->barred_first_ms <= date_ms)
        keep_stretch(place, schedule, place->barred_first_ms - 1,
                     schedule_next(schedule, place->barred_last_ms) > date_ms);
    if (has_come(place, date_ms))
        keep_stretch(place, schedule, date_ms, true);
    place->from_ms = date_ms;
    place->high_ms = max64(place->high_ms, date_ms);
}

/* Where to go on from on a clock that reads `date_ms`. A slot over a day ahead had a wrong date. */
static int64_t foothold(const Place *place, const Schedule *schedule, int64_t date_ms) {
    int64_t last_ms = place->n_kept > 0              ? place->kept_ms
                      : schedule_is_hourly(schedule) ? 0
                                                     : place->fired_ms;

    return last_ms <= date_ms + MS_PER_DAY ? max64(date_ms, last_ms) : date_ms;
}

static void settle(Place *place, const Schedule *schedule, Today today) {
    if (!today.known)
        return;
    if (schedule_is_continuous(schedule) && place->kept_ms > today.ms)
        place->kept_ms = place->n_kept = 0; /* it will be claimed again */
    if (place->from_ms == 0 || today.ms < place->from_ms)
        move(place, schedule, foothold(place, schedule, today.ms));
    if (place->pausing)
        keep(place, schedule, today.ms);
    place->pausing = false;
}

void place_begin(Place *place, const Schedule *schedule, Today today) {
    place->high_ms = place->high_ms == 0 ? 0 : max64(place->high_ms, today.ms);
    place->began_age_ms = today.age_ms;
    move(place, schedule, 0);
    settle(place, schedule, today);
    place_look(place, schedule, today);
}

void place_pause(Place *place, const Schedule *schedule, Today today) {
    place->pausing = place->from_ms != 0;
    settle(place, schedule, today);
}

/* Whether it undoes most of a set-back, and ends within a day of where that began. */
static bool undoes_set_back(const Place *place, const Schedule *schedule, Today today, Jump jump) {
    return place->high_ms > place->from_ms && 2 * jump.step_ms > place->high_ms - place->from_ms &&
           (today.ms >= place->high_ms - MS_PER_DAY ||
            foothold(place, schedule, today.ms) > today.ms);
}

static void step_forwards(Place *place, const Schedule *schedule, Today today, Jump jump) {
    int64_t from_ms = 0;

    keep(place, schedule, jump.before_ms);
    if (undoes_set_back(place, schedule, today, jump))
        from_ms = min64(place->high_ms, foothold(place, schedule, today.ms));
    if (place->fresh || jump.missed)
        from_ms = max64(from_ms, today.ms - (today.age_ms - place->began_age_ms));
    if (from_ms > place->from_ms)
        move(place, schedule, from_ms);
}

void place_follow(Place *place, const Schedule *schedule, Today today, Jump jump, bool paused) {
    if (jump.step_ms < 0)
        place->window = (Window){0};
    if (place->from_ms != 0 && paused && !place->pausing)
        place->high_ms = max64(place->high_ms, jump.before_ms);
    else if (place->from_ms != 0 && (jump.missed || jump.step_ms > NUDGE_MS))
        step_forwards(place, schedule, today, jump);
    else if (jump.step_ms < 0 && has_come(place, jump.before_ms))
        place->high_ms = place->from_ms; /* it has followed the clock since any earlier set-back */
    settle(place, schedule, today);
}

static bool reaches(const Schedule *schedule, int64_t from_ms, int64_t to_ms) {
    int64_t next_ms = schedule_next(schedule, from_ms);

    return to_ms <= from_ms + MS_PER_DAY || (next_ms != NEVER && to_ms <= next_ms);
}

/* One stretch is remembered. It grows by what adjoins it or lies within a day. */
static void bar(Place *place, const Schedule *schedule, int64_t first_ms, int64_t last_ms) {
    int64_t old_last_ms = place->barred_last_ms;
    bool joins = old_last_ms != 0 && reaches(schedule, last_ms, place->barred_first_ms) &&
                 reaches(schedule, old_last_ms, first_ms);

    place->barred_first_ms = joins ? min64(first_ms, place->barred_first_ms) : first_ms;
    place->barred_last_ms = joins ? max64(last_ms, old_last_ms) : last_ms;
    place_aim(place, schedule);
}

uint32_t place_take(Place *place, const Schedule *schedule, Today today) {
    if (today.known)
        keep(place, schedule, today.ms);
    uint32_t count = place->n_kept;

    if (count == 0)
        return 0;
    place->fired_ms = place->kept_ms;
    place->fired_offset_sec = schedule_offset_sec(place->fired_ms);
    place->kept_ms = place->n_kept = 0;
    place->high_ms = place->from_ms;
    place->fresh = false;
    if (today.ms < place->fired_ms && place->fired_ms <= today.ms + MS_PER_DAY &&
        !schedule_is_continuous(schedule))
        bar(place, schedule, today.ms + 1, place->fired_ms); /* it fires ahead of the clock */
    else
        place_aim(place, schedule);
    return count;
}

/* Or months on a wrong date could leave the same months barred on the right one. */
static void shorten_bar(Place *place, const Schedule *schedule) {
    if (place->barred_first_ms < place->barred_last_ms - MS_PER_DAY) {
        place->barred_first_ms = place->barred_last_ms - MS_PER_DAY;
        place_aim(place, schedule);
    }
}

void place_note(Place *place, const Schedule *schedule, bool interrupted) {
    if (interrupted)
        bar(place, schedule, place->fired_ms, place->fired_ms);
    else
        shorten_bar(place, schedule);
}

void place_look(Place *place, const Schedule *schedule, Today today) {
    if (schedule_has_windows(schedule) && today.known && place->window.closes_ms <= today.ms)
        place->window = schedule_window(schedule, today.ms);
}

bool place_is_open(const Place *place, Today today) {
    return today.known && place->window.opens_ms <= today.ms && today.ms < place->window.closes_ms;
}

/* A slot of an earlier window does not count, even if all of this one's so far are barred. */
bool place_has_slot(const Place *place, const Schedule *schedule, Today today) {
    Place from_opening = *place;

    if (place->next_ms < place->window.opens_ms)
        move(&from_opening, schedule, place->window.opens_ms - 1);
    return from_opening.next_ms <= today.ms ||
           (place->n_kept > 0 && place->kept_ms >= place->window.opens_ms);
}

bool place_is_done(const Place *place) {
    return place->window.opens_ms >= place->barred_first_ms &&
           place->window.opens_ms <= place->barred_last_ms;
}

/* The stretch grows only by a neighbour, since a window in between would not be done. */
void place_set_done(Place *place, const Schedule *schedule) {
    int64_t opens_ms = place->tried_ms, first_ms = place->barred_first_ms,
            last_ms = place->barred_last_ms;

    if (opens_ms <= 0 || (opens_ms >= first_ms && opens_ms <= last_ms))
        return;
    bool follows =
        opens_ms > last_ms && last_ms != 0 && schedule_next(schedule, last_ms) == opens_ms;
    bool precedes = opens_ms < first_ms && schedule_next(schedule, opens_ms) >= first_ms;

    place->barred_first_ms = follows ? max64(first_ms, opens_ms - MS_PER_DAY) : opens_ms;
    place->barred_last_ms = precedes ? min64(last_ms, opens_ms + MS_PER_DAY) : opens_ms;
    place_aim(place, schedule);
}

void place_claim(Place *place, Today today) {
    if (!place_is_open(place, today) || place_is_done(place) || has_come(place, today.ms) ||
        (place->n_kept > 0 && place->kept_ms == place->window.opens_ms))
        return;
    place->kept_ms = place->window.opens_ms;
    place->n_kept += place->n_kept < UINT32_MAX;
}

int64_t place_allows_ms(const Place *place, int64_t slot_ms, int64_t wanted_ms, Today today) {
    Window window = place->window;

    if (!today.known)
        return NEVER;
    if (slot_ms < window.opens_ms)
        return min64(wanted_ms, today.ms);
    wanted_ms = max64(wanted_ms, window.opens_ms);
    return max64(slot_ms, wanted_ms) < window.closes_ms ? wanted_ms : NEVER;
}
