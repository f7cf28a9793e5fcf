#include "core/clock_change.h"

#include "core/run.h"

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
