#include "core/credit.h"

static void leave_gap(Timer *timer) {
    timer->standing = STANDING_WHOLE;
    timer->gap_lead_ms = 0;
}

void sched_reboot(Sched *sched, bool afresh, int64_t within_ms) {
    uint32_t position = 0;

    for (Timer *timer; (timer = table_next(&sched->table, &position));) {
        timer->overdue = timer->failures > 0 || timer_due_in_ms(timer, sched->now_us) <= within_ms;
        if (timer->options.by_calendar)
            timer->options.calendar->fresh = false;
        if (afresh)
            leave_gap(timer);
        else if (timer->standing == STANDING_PENDING_NOW)
            timer->standing = STANDING_PENDING_BEFORE;
    }
}

/* The part of the credit that the timer lived through. A witness cannot tell boot from boot. */
static int64_t lived_ms(const Timer *timer, const Credit *credit) {
    if (timer->standing == STANDING_WHOLE)
        return credit->ms;
    if (credit->measured || timer->standing == STANDING_PENDING_NOW)
        return 0;
    return timer->standing == STANDING_ESTIMATES ? credit->ms : credit->recent_ms;
}

static void add_share(const Sched *sched, Timer *timer, const Credit *credit) {
    int64_t share_ms = lived_ms(timer, credit);

    if (timer->options.max_gap_ms != NO_MAX_GAP)
        share_ms = min64(share_ms, max64(0, timer->options.max_gap_ms - credit->before_ms));
    int64_t had_ms = min64(share_ms, timer->gap_lead_ms);
    timer->gap_lead_ms -= had_ms;
    share_ms -= had_ms;

    /* The clock has moved by the whole credit, so a smaller share moves the origin after it. */
    timer->origin_us += (credit->ms - share_ms) * US_PER_MS;
    if (share_ms > 0)
        timer->gap_end_ms = timer_age_ms(timer, sched->now_us);
}

void sched_credit_copy(const Sched *sched, Timer *timer, const Credit *credit) {
    if (!timer->paused)
        add_share(sched, timer, credit);
    if (credit->closes)
        leave_gap(timer);
    else if (timer->standing != STANDING_WHOLE)
        timer->standing = STANDING_ESTIMATES;
}

/* The power-off came before these, though it is credited only now. */
static void credit_attempts(Attempts *attempts, const Timer *timer, const Credit *credit) {
    if (timer->in_flight)
        attempts->sent_ms += credit->ms;
    if (attempts->ended_in_gap) {
        attempts->ended_ms += credit->ms;
        attempts->ended_in_gap = !credit->closes;
    }
}

void sched_credit(Sched *sched, const Credit *credit) {
    sched->now_us += credit->ms * US_PER_MS;
    /* By slot, to include hidden timers: a failed save can bring them back. */
    for (uint32_t slot = 0; slot < sched->table.n_touched; slot++) {
        Timer *timer = table_at(&sched->table, slot);
        int64_t origin_us = timer->origin_us;

        if (timer->id == 0)
            continue;
        sched_credit_copy(sched, timer, credit);
        credit_attempts(sched_attempts(sched, timer), timer, credit);
        timer->overdue |= !timer->in_flight && !timer->options.by_calendar &&
                          timer_due_in_ms(timer, sched->now_us) == 0;
        if (timer->origin_us != origin_us)
            sched_requeue(sched, timer);
    }
}
