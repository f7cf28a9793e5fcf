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

/* An interval's first slot after that age which has not been passed for good. */
static int64_t next_unspent_ms(const Timer *timer, int64_t age_ms) {
    return schedule_next(&timer->options.schedule,
                         timer->spent_ms > 0 ? max64(age_ms, timer->spent_ms) : age_ms);
}

int64_t slots_due_us(const Timer *timer, const Clocks *clocks) {
    if (is_one_shot(timer) && slots_are_used_up(timer))
        return NEVER;
    if (!timer_is_calendar(timer))
        return to_us(next_unspent_ms(timer, timer->passed_ms));
    const CalendarPosition *position = timer->position;
    TimerDate today = timer_today(timer, clocks);
    int64_t due_ms = position->n_pending > 0 ? min64(position->pending_ms, today.ms) : NEVER;

    if (position->n_pending > 0 && timer_has_windows(timer))
        due_ms = position_earliest_try_ms(position, position->pending_ms, due_ms, today);
    return timer_age_us_at(timer, clocks, min64(due_ms, today.known ? position->next_ms : NEVER));
}

int64_t slots_upcoming_us(const Timer *timer, const Clocks *clocks) {
    const Schedule *schedule = &timer->options.schedule;
    TimerDate today = timer_today(timer, clocks);

    if (!timer_is_calendar(timer))
        return to_us(next_unspent_ms(timer, today.age_ms));
    int64_t from_ms = today.ms + position_stopped_for_ms(timer->position, today);

    return today.known ? timer_age_us_at(timer, clocks, schedule_next(schedule, from_ms)) : NEVER;
}

bool slots_remain(const Timer *timer) {
    if (!timer_is_calendar(timer))
        return timer->options.schedule.kind == SCHEDULE_EVERY;
    const CalendarPosition *position = timer->position;

    /* A continuous timer may yet claim a window that has opened. */
    return position->next_ms != NEVER || position->n_pending > 0 ||
           (timer_is_continuous(timer) && position->window.opens_ms != NEVER &&
            !position_window_is_done(position) &&
            !(run_is_in_flight(timer) && position_tried_this_window(position)));
}

int64_t slots_spacing_ms(const Timer *timer) {
    if (!timer_is_calendar(timer))
        return timer->options.schedule.period_ms;
    const CalendarPosition *position = timer->position;
    int64_t last_ms = position->fired_ms != 0 ? position->fired_ms : position->from_ms;

    return position->next_ms == NEVER || position->next_ms <= last_ms ? MS_PER_DAY
                                                                      : position->next_ms - last_ms;
}

/*
 * `n_taken` slots have just been taken, from `first_ms` on. All but the latest are missed, and so
 * is the slot of the run before, at `before_ms`, if that is still waiting for a retry.
 *
 * A continuous timer takes its open window again after a pause or a restart. That is no new slot.
 */
static MissedSlots merge(Timer *timer, int64_t before_ms, int64_t first_ms, int64_t n_taken) {
    const Schedule *schedule = &timer->options.schedule;
    int64_t latest_ms = timer->position->fired_ms, n_new = n_taken - (first_ms == before_ms);
    MissedSlots merged = {timer->run.slot_is_unserved, before_ms, before_ms};

    if (n_new <= 0)
        return (MissedSlots){0};
    timer->run.slot_is_unserved = true;
    if (n_new == 1)
        return merged;
    first_ms =
        min64(first_ms == before_ms ? schedule_next(schedule, before_ms) : first_ms, latest_ms);
    return (MissedSlots){merged.count + n_new - 1, merged.count > 0 ? before_ms : first_ms,
                         schedule_latest(schedule, first_ms, latest_ms - 1)};
}

MissedSlots slots_take(Timer *timer, const Clocks *clocks) {
    const Schedule *schedule = &timer->options.schedule;

    if (!timer_is_calendar(timer)) {
        timer->passed_ms = timer_age_ms(timer, clocks);
        return (MissedSlots){0};
    }
    int64_t before_ms = timer->position->fired_ms;
    int64_t first_ms = position_first_owed_ms(timer->position, schedule);
    TimerDate today = timer_today(timer, clocks);

    today.known &= !timer->paused; /* so it has only the slots that came before its pause */
    int64_t count = position_take_slots(timer->position, schedule, today);

    timer->run.n_slots = (uint32_t)min64(timer->run.n_slots + count, UINT32_MAX);
    return timer->options.held ? merge(timer, before_ms, first_ms, count) : (MissedSlots){0};
}

MissedSlots slots_unserved(const Timer *timer, int64_t age_ms) {
    const Schedule *schedule = &timer->options.schedule;

    if (timer_is_calendar(timer))
        return (MissedSlots){timer->run.slot_is_unserved, timer->position->fired_ms,
                             timer->position->fired_ms};
    int64_t done_ms = max64(timer->cursor_ms, timer->spent_ms);
    int64_t after_ms = done_ms > 0 ? done_ms : -1; /* a one-shot's slot may be at 0 */

    return (MissedSlots){max64(0, schedule_count(schedule, after_ms, age_ms)),
                         schedule_next(schedule, after_ms), schedule_latest(schedule, 0, age_ms)};
}

SlotCoverage slots_coverage(const Timer *timer, const Clocks *clocks, int64_t age_ms) {
    const Schedule *schedule = &timer->options.schedule;

    if (!timer_is_calendar(timer))
        return (SlotCoverage){
            schedule_count(schedule, timer->cursor_ms > 0 ? timer->cursor_ms : -1, age_ms),
            schedule_latest(schedule, 0, age_ms) * US_PER_MS};
    int64_t unix_ms = timer->run.n_slots > 0 ? timer->position->fired_ms : 0;
    return (SlotCoverage){timer->run.n_slots, timer_age_us_at(timer, clocks, unix_ms), unix_ms};
}

void slots_pass(Timer *timer, int64_t age_ms, bool for_good) {
    timer->run.slot_is_unserved &= !for_good;
    if (timer_is_calendar(timer))
        return; /* its position is already past the slots that were taken */
    timer->passed_ms = age_ms;
    if (for_good)
        timer->spent_ms = max64(timer->spent_ms, age_ms);
}

void slots_rewind(Timer *timer) {
    if (!timer_is_calendar(timer))
        timer->passed_ms = max64(timer->cursor_ms, timer->spent_ms);
}

void slots_record_result(Timer *timer, Outcome outcome) {
    /* A lamp that burned until the power went has not missed its window. */
    if (outcome == OUTCOME_OK || (outcome == OUTCOME_INTERRUPTED && timer_is_continuous(timer)))
        timer->run.slot_is_unserved = false;
    if (timer_is_calendar(timer) && !timer_is_continuous(timer) && timer->run.n_slots > 0 &&
        (outcome == OUTCOME_OK || outcome == OUTCOME_INTERRUPTED))
        position_record_result(timer->position, &timer->options.schedule,
                               outcome == OUTCOME_INTERRUPTED);
}

static void begin_position(Timer *timer, const Clocks *clocks) {
    const Gap *gap = &clocks->gap;

    timer->position->began_in_gap = gap->open;
    timer->position->date_is_unproven |= gap->state != GAP_NONE && gap->state != GAP_MEASURED;
    position_begin(timer->position, &timer->options.schedule, timer_today(timer, clocks));
}

void slots_begin(Timer *timer, const Clocks *clocks) {
    if (!timer_is_calendar(timer)) {
        timer->passed_ms = -1; /* a one-shot's slot may be at 0 */
        return;
    }
    *timer->position = (CalendarPosition){.date_is_unproven = true};
    begin_position(timer, clocks);
}

static void forget_schedule(CalendarPosition *position, bool was_continuous, bool is_continuous) {
    position->pending_ms = position->n_pending = 0;
    position->pause_awaits_date = false;
    position->window = (Window){0};
    position->tried_opens_ms = 0;
    position->tried_old_schedule = true;
    /*
     * The last window that was done stays done. An earlier window of the new schedule has not run.
     */
    if (is_continuous)
        position->suppressed_first_ms = position->suppressed_last_ms =
            was_continuous ? position->suppressed_last_ms : 0;
}

void slots_change(Timer *timer, const Clocks *clocks, const Schedule *old) {
    if (timer_is_calendar(timer)) {
        forget_schedule(timer->position, schedule_is_continuous(old), timer_is_continuous(timer));
        begin_position(timer, clocks);
    } else if (timer->run.phase == PHASE_IDLE) {
        slots_rewind(timer);
    } else if (timer->run.phase == PHASE_RETRY) {
        timer->passed_ms = timer_age_ms(timer, clocks);
    }
}

void slots_pause(Timer *timer, const Clocks *clocks) {
    if (timer_is_calendar(timer))
        position_pause(timer->position, &timer->options.schedule, timer_today(timer, clocks));
}

void slots_resume(Timer *timer, const Clocks *clocks) {
    if (timer_is_calendar(timer) && !timer->position->pause_awaits_date)
        begin_position(timer, clocks);
}

void slots_stop(Timer *timer, const Clocks *clocks, int64_t for_ms) {
    TimerDate today = timer_today(timer, clocks);

    for_ms = for_ms > 0 ? for_ms : slots_stopped_for_ms(timer, clocks);
    timer->run.slot_is_unserved = false;
    if (timer_is_calendar(timer))
        position_stop(timer->position, &timer->options.schedule, today, today.ms + for_ms);
    else if (!is_one_shot(timer))
        timer->passed_ms = timer->spent_ms = today.age_ms + for_ms;
}

void slots_end_stop(Timer *timer, const Clocks *clocks) {
    TimerDate today = timer_today(timer, clocks);

    if (slots_stopped_for_ms(timer, clocks) == 0)
        return;
    if (timer_is_calendar(timer))
        position_end_stop(timer->position, &timer->options.schedule, today);
    else
        timer->passed_ms = timer->spent_ms = today.age_ms;
}

int64_t slots_stopped_for_ms(const Timer *timer, const Clocks *clocks) {
    TimerDate today = timer_today(timer, clocks);

    if (timer_is_calendar(timer))
        return position_stopped_for_ms(timer->position, today);
    return is_one_shot(timer) ? 0 : max64(0, timer->spent_ms - today.age_ms);
}

void slots_restore(Timer *timer, const Timer *before, bool whole) {
    if (timer_is_calendar(timer)) {
        *timer->position = *before->position;
    } else if (whole && timer->run.phase == PHASE_RETRY) {
        timer->passed_ms = before->passed_ms;
        timer->spent_ms = before->spent_ms;
    } else {
        timer->spent_ms = max64(timer->spent_ms, before->spent_ms);
    }
}

/* The present, on the scale of the timer's schedule. */
static int64_t now_in_schedule_ms(const Timer *timer, const Clocks *clocks) {
    TimerDate today = timer_today(timer, clocks);

    return timer_is_calendar(timer) ? today.ms : today.age_ms;
}

bool slots_have_come(const Timer *timer, const Clocks *clocks, int64_t span_ms, int count) {
    int64_t now_ms = now_in_schedule_ms(timer, clocks), slot_ms = now_ms - span_ms;

    for (int i = 0; i < count && slot_ms <= now_ms; i++)
        slot_ms = schedule_next(&timer->options.schedule, slot_ms);
    return slot_ms <= now_ms;
}

bool slots_are_near(const Timer *timer, const Clocks *clocks, int64_t span_ms) {
    int64_t now_ms = now_in_schedule_ms(timer, clocks);

    return (timer_knows_date(timer, clocks) || !timer_is_calendar(timer)) &&
           schedule_next(&timer->options.schedule, now_ms - span_ms - 1) <= now_ms + span_ms;
}
