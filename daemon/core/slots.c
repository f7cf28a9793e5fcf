#include "core/slots.h"

static int64_t to_us(int64_t ms) {
    return ms == NEVER ? NEVER : ms * US_PER_MS;
}

static bool is_one_shot(const Timer *timer) {
    return timer->options.schedule.kind == SCHEDULE_ONCE;
}

void slots_use_up_one_shot(Timer *timer) {
    if (is_one_shot(timer))
        timer->spent_ms = max64(1, timer->options.schedule.period_ms);
}

bool slots_are_used_up(const Timer *timer) {
    return is_one_shot(timer) ? timer->spent_ms > 0 : !slots_remain(timer);
}

int64_t slots_due_us(const Timer *timer, const Clocks *clocks) {
    if (is_one_shot(timer) && slots_are_used_up(timer))
        return NEVER;
    if (!timer_is_dated(timer))
        return to_us(schedule_next(&timer->options.schedule, timer->passed_ms));
    const Place *place = timer->place;
    Today today = timer_today(timer, clocks);
    int64_t due_ms = place->n_kept > 0 ? min64(place->kept_ms, today.ms) : NEVER;

    if (place->n_kept > 0 && timer_has_windows(timer))
        due_ms = place_allows_ms(place, place->kept_ms, due_ms, today);
    return timer_age_us_at(timer, clocks, min64(due_ms, today.known ? place->next_ms : NEVER));
}

int64_t slots_upcoming_us(const Timer *timer, const Clocks *clocks) {
    const Schedule *schedule = &timer->options.schedule;
    Today today = timer_today(timer, clocks);

    if (!timer_is_dated(timer))
        return to_us(schedule_next(schedule, today.age_ms));
    return today.known ? timer_age_us_at(timer, clocks, schedule_next(schedule, today.ms)) : NEVER;
}

bool slots_remain(const Timer *timer) {
    if (!timer_is_dated(timer))
        return timer->options.schedule.kind == SCHEDULE_EVERY;
    const Place *place = timer->place;

    /* A continuous timer may yet claim a window that has opened. */
    return place->next_ms != NEVER || place->n_kept > 0 ||
           (timer_is_continuous(timer) && place->window.opens_ms != NEVER &&
            !place_is_done(place) &&
            !(run_is_in_flight(timer) && place->tried_ms == place->window.opens_ms));
}

int64_t slots_spacing_ms(const Timer *timer) {
    if (!timer_is_dated(timer))
        return timer->options.schedule.period_ms;
    const Place *place = timer->place;
    int64_t last_ms = place->fired_ms != 0 ? place->fired_ms : place->from_ms;

    return place->next_ms == NEVER || place->next_ms <= last_ms ? MS_PER_DAY
                                                                : place->next_ms - last_ms;
}

bool slots_take(Timer *timer, const Clocks *clocks) {
    const Schedule *schedule = &timer->options.schedule;

    if (!timer_is_dated(timer)) {
        timer->passed_ms = timer_age_ms(timer, clocks);
        return schedule_next(schedule, timer->run.age_ms) <= timer->passed_ms;
    }
    int64_t count = place_take(timer->place, schedule, timer_today(timer, clocks));
    timer->run.n_slots = (uint32_t)min64(timer->run.n_slots + count, UINT32_MAX);
    return count > 0;
}

Cover slots_cover(const Timer *timer, const Clocks *clocks, int64_t age_ms) {
    const Schedule *schedule = &timer->options.schedule;

    if (!timer_is_dated(timer))
        return (Cover){
            schedule_count(schedule, timer->cursor_ms > 0 ? timer->cursor_ms : -1, age_ms),
            schedule_latest(schedule, 0, age_ms) * US_PER_MS};
    int64_t unix_ms = timer->run.n_slots > 0 ? timer->place->fired_ms : 0;
    return (Cover){timer->run.n_slots, timer_age_us_at(timer, clocks, unix_ms), unix_ms};
}

void slots_pass(Timer *timer, int64_t age_ms, bool for_good) {
    if (timer_is_dated(timer))
        return; /* its place has passed what was taken, and nothing rewinds that */
    timer->passed_ms = age_ms;
    if (for_good)
        timer->spent_ms = age_ms;
}

void slots_rewind(Timer *timer) {
    if (!timer_is_dated(timer))
        timer->passed_ms = max64(timer->cursor_ms, timer->spent_ms);
}

void slots_note(Timer *timer, Outcome outcome) {
    if (timer_is_dated(timer) && !timer_is_continuous(timer) && timer->run.n_slots > 0 &&
        outcome != OUTCOME_FAILED)
        place_note(timer->place, &timer->options.schedule, outcome == OUTCOME_INTERRUPTED);
}

static void begin_place(Timer *timer, const Clocks *clocks) {
    const Gap *gap = &clocks->gap;

    timer->place->began_in_gap = gap->open;
    timer->place->fresh |= gap->state != GAP_NONE && gap->state != GAP_MEASURED;
    place_begin(timer->place, &timer->options.schedule, timer_today(timer, clocks));
}

void slots_begin(Timer *timer, const Clocks *clocks) {
    if (!timer_is_dated(timer)) {
        timer->passed_ms = -1; /* a one-shot's slot may be at 0 */
        return;
    }
    *timer->place = (Place){.fresh = true};
    begin_place(timer, clocks);
}

static void forget_schedule(Place *place, bool was_continuous, bool is_continuous) {
    place->kept_ms = place->n_kept = 0;
    place->pausing = false;
    place->window = (Window){0};
    place->tried_ms = -1;
    /* The last window that was done is still so. One that now lies before it need not be. */
    if (is_continuous)
        place->barred_first_ms = place->barred_last_ms = was_continuous ? place->barred_last_ms : 0;
}

void slots_change(Timer *timer, const Clocks *clocks, const Schedule *old) {
    if (timer_is_dated(timer)) {
        forget_schedule(timer->place, schedule_is_continuous(old), timer_is_continuous(timer));
        begin_place(timer, clocks);
    } else if (timer->run.phase == PHASE_IDLE) {
        slots_rewind(timer);
    } else if (timer->run.phase == PHASE_RETRY) {
        timer->passed_ms = timer_age_ms(timer, clocks);
    }
}

void slots_pause(Timer *timer, const Clocks *clocks) {
    if (timer_is_dated(timer))
        place_pause(timer->place, &timer->options.schedule, timer_today(timer, clocks));
}

void slots_resume(Timer *timer, const Clocks *clocks) {
    if (timer_is_dated(timer) && !timer->place->pausing)
        begin_place(timer, clocks);
}

void slots_restore(Timer *timer, const Timer *before, bool whole) {
    if (timer_is_dated(timer)) {
        *timer->place = *before->place;
    } else if (whole && timer->run.phase == PHASE_RETRY) {
        timer->passed_ms = before->passed_ms;
        timer->spent_ms = before->spent_ms;
    }
}

bool slots_are_near(const Timer *timer, const Clocks *clocks, int64_t span_ms) {
    Today today = timer_today(timer, clocks);
    int64_t now_ms = timer_is_dated(timer) ? today.ms : today.age_ms;

    return (today.known || !timer_is_dated(timer)) &&
           schedule_next(&timer->options.schedule, now_ms - span_ms - 1) <= now_ms + span_ms;
}
