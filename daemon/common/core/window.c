#include "core/window.h"

#include "core/slots.h"

int64_t window_closes_ms(const Timer *timer, const Clocks *clocks) {
    return timer_has_windows(timer) &&
                   position_window_is_open(timer->position, timer_today(timer, clocks))
               ? timer->position->window.closes_ms
               : NEVER;
}

int64_t window_retry_us(const Timer *timer, const Clocks *clocks, int64_t wanted_us) {
    if (!timer_has_windows(timer))
        return wanted_us;
    TimerDate today = timer_today(timer, clocks);
    int64_t wanted_ms = today.ms + (wanted_us / US_PER_MS - today.age_ms);
    int64_t allowed_ms = position_earliest_try_ms(timer->position, timer->position->tried_opens_ms,
                                                  wanted_ms, today);

    return allowed_ms == wanted_ms ? wanted_us : timer_age_us_at(timer, clocks, allowed_ms);
}

int64_t window_other_due_us(const Timer *timer, const Clocks *clocks) {
    const CalendarPosition *position = timer->position;
    int64_t slot_ms = position->n_pending > 0 ? position->pending_ms : position->next_ms;

    if (slot_ms != position->tried_opens_ms || position->tried_old_schedule ||
        !timer_knows_date(timer, clocks))
        return slots_due_us(timer, clocks);
    return timer_age_us_at(timer, clocks, schedule_next(&timer->options.schedule, slot_ms));
}

static bool is_at_work_on_window(const Timer *timer) {
    return timer->run.phase != PHASE_IDLE && position_tried_this_window(timer->position);
}

/*
 * A watering window opens at 05:00 and closes at 05:20, and the device boots at 09:00. The timer is
 * due, since it has a slot from 05:00, but it must not water now. The same holds if the next day's
 * window is open by then and has had no slot of its own yet.
 */
bool window_has_nothing_open(const Timer *timer, const Clocks *clocks) {
    if (!timer_has_windows(timer))
        return false;
    const CalendarPosition *position = timer->position;
    TimerDate today = timer_today(timer, clocks);

    if (!position_window_is_open(position, today))
        return true;
    if (is_at_work_on_window(timer))
        return false;
    if (timer_is_continuous(timer))
        return position_window_is_done(position);
    return !position_window_has_slot(position, &timer->options.schedule, today);
}

bool window_of_attempt_is_gone(const Timer *timer, const Clocks *clocks) {
    const CalendarPosition *position = timer->position;

    return position_tried_any_window(position) &&
           (window_closes_ms(timer, clocks) == NEVER || !position_tried_this_window(position));
}

bool window_of_attempt_is_past(const Timer *timer, const Clocks *clocks) {
    return timer_has_windows(timer) && timer_knows_date(timer, clocks) &&
           (timer->position->tried_old_schedule ||
            timer->position->window.opens_ms > timer->position->tried_opens_ms);
}

bool window_trigger_is_by_hand(const Timer *timer, const Clocks *clocks) {
    return timer_is_continuous(timer) && timer->run.trigger_ms != NEVER &&
           (timer->paused || window_has_nothing_open(timer, clocks));
}

/*
 * Not while it is blocked: the change that has made it continuous may still be undone. It cannot
 * fire meanwhile, and afterwards the lapse comes before any fire.
 */
int64_t window_trigger_lapses_us(const Timer *timer) {
    return timer->options.held && timer_is_continuous(timer) && timer->run.trigger_ms != NEVER &&
                   timer->n_blocks == 0
               ? timer->handler_state->trigger_lapses_ms * US_PER_MS
               : NEVER;
}

int64_t window_by_hand_ms(const Timer *timer) {
    Window window = timer->position->window;

    if (timer->options.held && timer->handler_state->trigger_for_ms > 0)
        return timer->handler_state->trigger_for_ms;
    return window.closes_ms > window.opens_ms
               ? min64(MS_PER_MIN, window.closes_ms - window.opens_ms)
               : MS_PER_MIN;
}

void window_claim(Timer *timer, const Clocks *clocks) {
    if (timer_is_continuous(timer) && !timer->paused && !is_at_work_on_window(timer))
        position_claim_window(timer->position, timer_today(timer, clocks));
}

bool window_record_attempt(Timer *timer, const Clocks *clocks, bool by_hand) {
    if (!timer_has_windows(timer))
        return false;
    CalendarPosition *position = timer->position;
    int64_t opens_ms =
        by_hand || window_closes_ms(timer, clocks) == NEVER ? 0 : position->window.opens_ms;
    bool is_another = position->tried_old_schedule || position->tried_opens_ms != opens_ms;

    position->tried_opens_ms = opens_ms;
    position->tried_old_schedule = false;
    return is_another;
}

void window_mark_done(Timer *timer) {
    if (timer_is_continuous(timer))
        position_mark_window_done(timer->position, &timer->options.schedule);
}

void window_restart(Timer *timer) {
    if (timer_is_continuous(timer) && run_is_in_flight(timer))
        timer->handler_state->restart_wanted = true;
}

bool window_has_open_fire(const Timer *timer) {
    return timer->run.phase == PHASE_SENT && timer->options.held &&
           timer->handler_state->is_continuous &&
           timer->handler_state->close_state == CLOSE_NOT_YET;
}

static int64_t fire_ends_us(const Timer *timer) {
    return (timer->handler_state->sent_ms + timer->handler_state->length_ms) * US_PER_MS;
}

static bool is_to_be_taken_over(const Timer *timer, const Clocks *clocks) {
    return !position_tried_any_window(timer->position) && !timer->paused &&
           !window_has_nothing_open(timer, clocks);
}

/*
 * A timer is blocked while a change to it is being saved. The change may still be undone, so the
 * fire goes on until then.
 */
static bool has_to_end_early(const Timer *timer, const Clocks *clocks) {
    return timer->run.is_stopped ||
           (timer->n_blocks == 0 &&
            (timer_is_held_by_pause(timer) || timer->handler_state->restart_wanted ||
             window_of_attempt_is_gone(timer, clocks) || is_to_be_taken_over(timer, clocks)));
}

static int64_t next_edge_us(const Timer *timer, const Clocks *clocks) {
    int64_t closing_us = NEVER;

    if (timer_has_windows(timer) && timer_knows_date(timer, clocks) &&
        timer->position->window.closes_ms != NEVER)
        closing_us = timer->position->window.closes_ms * US_PER_MS - clocks->date_offset_us;
    if (!window_has_open_fire(timer))
        return closing_us;
    /* At the opening, a run by hand may be taken over. */
    if (timer_knows_date(timer, clocks) &&
        timer->position->window.opens_ms > timer_today(timer, clocks).ms &&
        timer->position->window.opens_ms != NEVER)
        closing_us = timer->position->window.opens_ms * US_PER_MS - clocks->date_offset_us;
    return min64(closing_us,
                 has_to_end_early(timer, clocks) ? clocks->now_us : fire_ends_us(timer));
}

int64_t window_next_closing_us(const Timer *timer, const Clocks *clocks) {
    return min64(next_edge_us(timer, clocks), window_trigger_lapses_us(timer));
}

/*
 * A fire that ends because the clock has jumped past its window counts as on time. One that ends
 * for a pause, a restart or a set-back is closed early, so that its window can run again.
 */
bool window_close(Timer *timer, const Clocks *clocks) {
    position_update_window(timer->position, &timer->options.schedule, timer_today(timer, clocks));
    if (!window_has_open_fire(timer))
        return false;
    bool ran_out = clocks->now_us >= fire_ends_us(timer);
    if (!ran_out && !has_to_end_early(timer, clocks))
        return false;
    timer->handler_state->close_state =
        ran_out || timer->run.is_stopped || window_of_attempt_is_past(timer, clocks) ? CLOSE_ON_TIME
                                                                                     : CLOSE_EARLY;
    if (!ran_out)
        timer->handler_state->length_ms =
            max64(1, clocks->now_us / US_PER_MS - timer->handler_state->sent_ms);
    return true;
}
