#include "core/window.h"

int64_t window_closes_ms(const Timer *timer, const Clocks *clocks) {
    return timer_has_windows(timer) && place_is_open(timer->place, timer_today(timer, clocks))
               ? timer->place->window.closes_ms
               : NEVER;
}

int64_t window_retry_us(const Timer *timer, const Clocks *clocks, int64_t wanted_us) {
    if (!timer_has_windows(timer))
        return wanted_us;
    Today today = timer_today(timer, clocks);
    int64_t wanted_ms = today.ms + (wanted_us / US_PER_MS - today.age_ms);
    int64_t allowed_ms = place_allows_ms(timer->place, timer->place->tried_ms, wanted_ms, today);

    return allowed_ms == wanted_ms ? wanted_us : timer_age_us_at(timer, clocks, allowed_ms);
}

static bool is_at_work_on_window(const Timer *timer) {
    return timer->run.phase != PHASE_IDLE &&
           timer->place->tried_ms == timer->place->window.opens_ms;
}

bool window_is_shut(const Timer *timer, const Clocks *clocks) {
    if (!timer_has_windows(timer))
        return false;
    const Place *place = timer->place;
    Today today = timer_today(timer, clocks);

    if (!place_is_open(place, today))
        return true;
    if (is_at_work_on_window(timer))
        return false;
    if (timer_is_continuous(timer))
        return place_is_done(place);
    return !place_has_slot(place, &timer->options.schedule, today);
}

bool window_is_lost(const Timer *timer, const Clocks *clocks) {
    const Place *place = timer->place;

    return place->tried_ms != 0 &&
           (window_closes_ms(timer, clocks) == NEVER || place->window.opens_ms != place->tried_ms);
}

bool window_is_past(const Timer *timer, const Clocks *clocks) {
    return timer_has_windows(timer) && timer_knows_date(timer, clocks) &&
           timer->place->window.opens_ms > timer->place->tried_ms;
}

void window_claim(Timer *timer, const Clocks *clocks) {
    if (timer_is_continuous(timer) && !timer->paused && !is_at_work_on_window(timer))
        place_claim(timer->place, timer_today(timer, clocks));
}

bool window_enter(Timer *timer, const Clocks *clocks) {
    if (!timer_has_windows(timer))
        return false;
    Place *place = timer->place;
    int64_t before_ms = place->tried_ms;

    place->tried_ms = window_closes_ms(timer, clocks) == NEVER ? 0 : place->window.opens_ms;
    return place->tried_ms != before_ms;
}

void window_finish(Timer *timer) {
    if (timer_is_continuous(timer))
        place_set_done(timer->place, &timer->options.schedule);
}

void window_restart(Timer *timer) {
    if (timer_is_continuous(timer) && run_is_in_flight(timer))
        timer->handling->restart_wanted = true;
}

bool window_has_open_fire(const Timer *timer) {
    return timer->run.phase == PHASE_FLYING && timer->options.held &&
           timer->handling->left_ms > 0 && timer->handling->closed == CLOSED_NOT;
}

static int64_t fire_ends_us(const Timer *timer) {
    return (timer->handling->sent_ms + timer->handling->left_ms) * US_PER_MS;
}

/* A change that is not on disk may yet be taken back, so it ends nothing while it has its hold. */
static bool has_to_end_early(const Timer *timer, const Clocks *clocks) {
    return timer->holds == 0 &&
           (timer->paused || timer->handling->restart_wanted || window_is_lost(timer, clocks));
}

int64_t window_next_closing_us(const Timer *timer, const Clocks *clocks) {
    int64_t closing_us = NEVER;

    if (timer_has_windows(timer) && timer_knows_date(timer, clocks) &&
        timer->place->window.closes_ms != NEVER)
        closing_us = timer->place->window.closes_ms * US_PER_MS - clocks->date_offset_us;
    if (!window_has_open_fire(timer))
        return closing_us;
    return min64(closing_us,
                 has_to_end_early(timer, clocks) ? clocks->now_us : fire_ends_us(timer));
}

bool window_close(Timer *timer, const Clocks *clocks) {
    place_look(timer->place, &timer->options.schedule, timer_today(timer, clocks));
    if (!window_has_open_fire(timer))
        return false;
    bool ran_out = clocks->now_us >= fire_ends_us(timer);
    if (!ran_out && !has_to_end_early(timer, clocks))
        return false;
    timer->handling->closed =
        ran_out || window_is_past(timer, clocks) ? CLOSED_IN_TIME : CLOSED_EARLY;
    if (!ran_out)
        timer->handling->left_ms = max64(1, clocks->now_us / US_PER_MS - timer->handling->sent_ms);
    return true;
}
