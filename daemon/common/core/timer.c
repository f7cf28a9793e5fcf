#include "core/timer.h"

void options_free(const TimerOptions *options, const TimerOptions *kept) {
    if (!kept || options->payload != kept->payload)
        free(options->payload);
    if (!kept || !schedule_is_same(&options->schedule, &kept->schedule))
        free(schedule_calendar(&options->schedule));
}

void timer_set_age(Timer *timer, const Clocks *clocks, int64_t age_us) {
    if (timer->paused)
        timer->paused_age_us = age_us;
    else
        timer->origin_us = clocks->now_us - age_us;
}

TimerDate timer_today(const Timer *timer, const Clocks *clocks) {
    return (TimerDate){(clocks->now_us + clocks->date_offset_us) / US_PER_MS,
                       timer_age_ms(timer, clocks), timer_knows_date(timer, clocks)};
}

int64_t timer_age_us_at(const Timer *timer, const Clocks *clocks, int64_t unix_ms) {
    if (unix_ms == NEVER)
        return NEVER;
    return timer_age_us(timer, clocks) + unix_ms * US_PER_MS -
           (clocks->now_us + clocks->date_offset_us);
}

void snapshot_take(Snapshot *snapshot, const Timer *timer) {
    snapshot->timer = *timer;
    snapshot->handler_state = timer->options.held ? *timer->handler_state : (HandlerState){0};
    if (timer_is_calendar(timer))
        snapshot->position = *timer->position;
}

Timer *snapshot_timer(Snapshot *snapshot) {
    snapshot->timer.handler_state = &snapshot->handler_state;
    if (timer_is_calendar(&snapshot->timer))
        snapshot->timer.position = &snapshot->position;
    return &snapshot->timer;
}
