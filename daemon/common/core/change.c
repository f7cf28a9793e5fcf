#include "core/change.h"

#include <assert.h>

#include "core/run.h"

static GapShare share_of_new_timer(const Gap *gap) {
    if (!gap->open)
        return GAP_SHARE_ALL;
    return gap->state == GAP_PENDING ? GAP_SHARE_NONE_YET : GAP_SHARE_LATER_ESTIMATES;
}

void change_start(Timer *timer, const Clocks *clocks) {
    timer->origin_us = clocks->now_us;
    timer->gap_share = (uint8_t)share_of_new_timer(&clocks->gap);
    timer->run.trigger_ms = NEVER;
    slots_begin(timer, clocks);
}

void change_start_paused(Timer *timer, const Clocks *clocks) {
    change_start(timer, clocks);
    change_pause(timer, clocks);
}

AttemptReport change_options(Timer *timer, const Clocks *clocks, const TimerOptions *options) {
    Schedule old = timer->options.schedule;

    timer->options = *options;
    if (!schedule_is_same(&options->schedule, &old)) {
        run_reset_after_change(timer);
        slots_change(timer, clocks, &old);
    }
    return run_apply_retry_limit(timer);
}

void change_pause(Timer *timer, const Clocks *clocks) {
    slots_pause(timer, clocks);
    timer->paused_age_us = timer_age_us(timer, clocks);
    timer->paused = true;
    timer->run.overrides_pause = false;
}

void change_resume(Timer *timer, const Clocks *clocks) {
    slots_end_stop(timer, clocks);
    if (!timer->paused)
        return;
    timer->origin_us = clocks->now_us - timer->paused_age_us;
    timer->paused = false;
    timer->gap_share = (uint8_t)share_of_new_timer(&clocks->gap);
    slots_resume(timer, clocks);
}

/* Meanwhile it has not fired, but it may have had an ack, a trigger or since_ms. Those stand. */
void change_revert(Timer *timer, const Clocks *clocks, const Timer *before) {
    /* Either of these also decides its share of a gap that was credited meanwhile. */
    if (timer->paused != before->paused ||
        timer->options.max_gap_ms != before->options.max_gap_ms) {
        timer->paused = before->paused;
        timer->gap_share = before->gap_share;
        timer->gap_end_ms = before->gap_end_ms;
        timer->gap_lead_ms = before->gap_lead_ms;
        timer_set_age(timer, clocks,
                      max64(timer_age_us(before, clocks), timer->cursor_ms * US_PER_MS));
    }
    bool undisturbed = !run_is_in_flight(before) && timer->cursor_ms <= before->cursor_ms;

    timer->options = before->options;
    if (undisturbed)
        run_restore(timer, &before->run);
    slots_restore(timer, before, undisturbed);
    if (run_is_in_flight(before) && timer->run.phase == PHASE_IDLE &&
        timer->handler_state->close_state != CLOSE_EARLY)
        window_mark_done(timer);
}

void change_cursor(Timer *timer, const Clocks *clocks, int64_t cursor_ms) {
    int64_t lead_ms = cursor_ms - timer_age_ms(timer, clocks);

    assert(timer->options.schedule.kind != SCHEDULE_ONCE && !run_is_in_flight(timer));
    if (lead_ms > 0) {
        timer_set_age(timer, clocks, cursor_ms * US_PER_MS);
        if (clocks->gap.open)
            timer->gap_lead_ms += lead_ms;
    }
    if (cursor_ms > timer->cursor_ms)
        run_clear_failures(timer);
    timer->cursor_ms = cursor_ms;
    /* A calendar's slots stay, and so does the wait for a retry. */
    if (!timer_is_calendar(timer) && timer->run.failed_attempts == 0) {
        run_reset_after_change(timer);
        slots_rewind(timer);
    }
}

void clock_change_apply(Clocks *clocks, const ClockChange *change) {
    clocks->now_us += change->credit.ms * US_PER_MS;
    clocks->date_offset_us += change->step_us;
    clocks->has_date = change->has_date;
    clocks->time_of_day_is_wrong = change->time_of_day_is_wrong;
}

static void leave_gap(Timer *timer) {
    timer->gap_share = GAP_SHARE_ALL;
    timer->gap_lead_ms = 0;
    if (timer_is_calendar(timer))
        timer->position->began_in_gap = false;
}

static void reboot(Timer *timer, StartKind start) {
    run_arm_guard(timer, 1);
    if (timer_is_calendar(timer))
        timer->position->date_is_unproven = false;
    if (timer->options.held)
        timer->handler_state->last.in_gap = false; /* this power-off came after it */
    if (start == START_NEW_GAP)
        leave_gap(timer);
    else if (timer->gap_share == GAP_SHARE_NONE_YET)
        timer->gap_share = GAP_SHARE_LAST_POWER_OFF;
}

/*
 * The part of a credit that the timer lived through. A measurement covers all the power-offs of a
 * gap as one sum, so a timer that began in between gets none of it, and only the estimates.
 */
static int64_t lived_ms(const Timer *timer, const Credit *credit) {
    if (timer->gap_share == GAP_SHARE_ALL)
        return credit->ms;
    if (credit->measured || timer->gap_share == GAP_SHARE_NONE_YET)
        return 0;
    return timer->gap_share == GAP_SHARE_LATER_ESTIMATES ? credit->ms : credit->recent_ms;
}

/*
 * The timer's share is limited by its `max_gap_ms`, and by what a `since_ms` has already given it.
 */
static int64_t add_share(Timer *timer, const Clocks *clocks, const Credit *credit) {
    int64_t share_ms = lived_ms(timer, credit);

    if (timer->options.max_gap_ms != NO_MAX_GAP)
        share_ms = min64(share_ms, max64(0, timer->options.max_gap_ms - credit->before_ms));
    int64_t had_ms = min64(share_ms, timer->gap_lead_ms);
    timer->gap_lead_ms -= had_ms;
    share_ms -= had_ms;

    /* The clock has moved by the whole credit, so a smaller share moves the origin after it. */
    timer->origin_us += (credit->ms - share_ms) * US_PER_MS;
    if (share_ms > 0)
        timer->gap_end_ms = timer_age_ms(timer, clocks);
    return share_ms;
}

/*
 * The power-off came before these attempts, though it is credited only now. So their times move
 * too.
 */
static void credit_attempts(Timer *timer, const Credit *credit) {
    HandlerState *handler_state = timer->handler_state;

    if (run_is_in_flight(timer))
        handler_state->sent_ms += credit->ms;
    if (handler_state->last.in_gap) {
        handler_state->last.ended_ms += credit->ms;
        handler_state->last.in_gap = !credit->closes;
    }
}

static void follow_date(Timer *timer, const Clocks *clocks, const ClockChange *change,
                        int64_t share_ms) {
    const Schedule *schedule = &timer->options.schedule;
    CalendarPosition *position = timer->position;
    TimerDate today = timer_today(timer, clocks);
    DateJump jump = {.step_ms = change->step_us / US_PER_MS,
                     .gap_preceded_timer = position->began_in_gap && change->credit.measured &&
                                           change->credit.ms > 0};

    jump.before_ms = today.ms - jump.step_ms - change->credit.ms;
    position->began_age_ms += jump.gap_preceded_timer ? share_ms : 0;
    if (change->rezoned) {
        position->window = (Window){0};
        position_find_next(position, schedule);
    }
    position_follow_clock(position, schedule, today, jump, timer->paused);
    /*
     * The clock may be this far behind at every boot. Guard each slot up to where the last boot
     * ended.
     */
    if (jump.step_ms < -CLOCK_ADJUSTMENT_MS && timer->options.held)
        run_arm_guard(timer, 1 + schedule_count(schedule, today.ms, jump.before_ms + MS_PER_MIN));
}

void clock_change_apply_to_timer(Timer *timer, const Clocks *clocks, const ClockChange *change) {
    const Credit *credit = &change->credit;

    if (change->start != START_SAME_BOOT)
        reboot(timer, change->start);
    int64_t share_ms = timer->paused ? 0 : add_share(timer, clocks, credit);

    credit_attempts(timer, credit);
    if (timer_is_calendar(timer))
        follow_date(timer, clocks, change, share_ms);
    if (credit->closes)
        leave_gap(timer);
    else if (credit->made && timer->gap_share != GAP_SHARE_ALL)
        timer->gap_share = GAP_SHARE_LATER_ESTIMATES;
}
