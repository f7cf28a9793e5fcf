#include "core/shift.h"

#include "core/run.h"

void shift_clocks(Clocks *clocks, const Shift *shift) {
    clocks->now_us += shift->credit.ms * US_PER_MS;
    clocks->date_offset_us += shift->step_us;
    clocks->has_date = shift->has_date;
    clocks->time_of_day_is_wrong = shift->time_of_day_is_wrong;
}

static void leave_gap(Timer *timer) {
    timer->standing = STANDING_WHOLE;
    timer->gap_lead_ms = 0;
    if (timer_is_dated(timer))
        timer->place->began_in_gap = false;
}

static void reboot(Timer *timer, Start start) {
    run_arm_guard(timer, 1);
    if (timer_is_dated(timer))
        timer->place->fresh = false;
    if (timer->options.held)
        timer->handling->last.in_gap = false; /* this power-off came after it */
    if (start == START_NEW_GAP)
        leave_gap(timer);
    else if (timer->standing == STANDING_PENDING_NOW)
        timer->standing = STANDING_PENDING_BEFORE;
}

/* The part of the credit that the timer lived through. A witness cannot tell boot from boot. */
static int64_t lived_ms(const Timer *timer, const Credit *credit) {
    if (timer->standing == STANDING_WHOLE)
        return credit->ms;
    if (credit->measured || timer->standing == STANDING_PENDING_NOW)
        return 0;
    return timer->standing == STANDING_ESTIMATES ? credit->ms : credit->recent_ms;
}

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

/* The power-off came before these, though it is credited only now. */
static void credit_attempts(Timer *timer, const Credit *credit) {
    Handling *handling = timer->handling;

    if (run_is_in_flight(timer))
        handling->sent_ms += credit->ms;
    if (handling->last.in_gap) {
        handling->last.ended_ms += credit->ms;
        handling->last.in_gap = !credit->closes;
    }
}

static void follow_date(Timer *timer, const Clocks *clocks, const Shift *shift, int64_t share_ms) {
    const Schedule *schedule = &timer->options.schedule;
    Place *place = timer->place;
    Today today = timer_today(timer, clocks);
    Jump jump = {.step_ms = shift->step_us / US_PER_MS,
                 .missed = place->began_in_gap && shift->credit.measured && shift->credit.ms > 0};

    jump.before_ms = today.ms - jump.step_ms - shift->credit.ms;
    place->began_age_ms += jump.missed ? share_ms : 0;
    if (shift->rezoned) {
        place->window = (Window){0};
        place_aim(place, schedule);
    }
    place_follow(place, schedule, today, jump, timer->paused);
    /* The clock may be as far behind at every boot, and the last one may have ended in a slot. */
    if (jump.step_ms < -NUDGE_MS && timer->options.held)
        run_arm_guard(timer, 1 + schedule_count(schedule, today.ms, jump.before_ms + MS_PER_MIN));
}

void shift_timer(Timer *timer, const Clocks *clocks, const Shift *shift) {
    const Credit *credit = &shift->credit;

    if (shift->start != START_SAME_BOOT)
        reboot(timer, shift->start);
    int64_t share_ms = timer->paused ? 0 : add_share(timer, clocks, credit);

    credit_attempts(timer, credit);
    if (timer_is_dated(timer))
        follow_date(timer, clocks, shift, share_ms);
    if (credit->closes)
        leave_gap(timer);
    else if (credit->made && timer->standing != STANDING_WHOLE)
        timer->standing = STANDING_ESTIMATES;
}
