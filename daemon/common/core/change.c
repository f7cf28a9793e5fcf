#include "core/change.h"

#include <assert.h>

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
