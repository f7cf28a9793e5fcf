#include "core/timer.h"

bool options_share_slots(const TimerOptions *a, const TimerOptions *b) {
    return a->by_calendar ? a->calendar == options_calendar(b)
                          : !b->by_calendar && a->period_ms == b->period_ms;
}

bool options_are_dense(const TimerOptions *options) {
    return options->by_calendar ? pattern_is_dense(&options->calendar->schedule)
                                : options->periodic && options->period_ms < MS_PER_MIN;
}

void options_free(const TimerOptions *options, const TimerOptions *kept) {
    if (!kept || options->payload != kept->payload)
        free(options->payload);
    if (!kept || !options_share_slots(options, kept))
        free(options_calendar(options));
}

int64_t timer_age_us(const Timer *timer, int64_t now_us) {
    return timer->paused ? timer->paused_age_us : now_us - timer->origin_us;
}

int64_t timer_age_ms(const Timer *timer, int64_t now_us) {
    return timer_age_us(timer, now_us) / US_PER_MS;
}

int64_t timer_slot_after(const Timer *timer, int64_t age_ms) {
    int64_t period_ms = timer->options.period_ms;

    if (timer->options.by_calendar)
        return NOT_DUE_MS;
    return timer->options.periodic ? (age_ms / period_ms + 1) * period_ms : period_ms;
}

bool timer_has_further_slot(const Timer *timer) {
    const Calendar *calendar = options_calendar(&timer->options);

    return calendar ? calendar->next != NO_SLOT_SEC || calendar->n_banked > 0
                    : timer->options.periodic;
}

int64_t timer_period_ms(const Timer *timer) {
    const Calendar *calendar = options_calendar(&timer->options);

    if (!calendar)
        return timer->options.period_ms;
    if (calendar->next == NO_SLOT_SEC || calendar->next <= calendar->from)
        return MS_PER_DAY;
    return (calendar->next - calendar->from) * MS_PER_SEC;
}

int64_t timer_due_in_ms(const Timer *timer, int64_t now_us) {
    return max64(0, timer->due_ms - timer_age_ms(timer, now_us));
}

TimerState timer_state(const Timer *timer, int64_t now_us) {
    if (timer->paused)
        return TIMER_PAUSED;
    if (timer->in_flight)
        return TIMER_RUNNING;
    if (timer_due_in_ms(timer, now_us) == 0)
        return TIMER_DUE;
    return timer->failures > 0 ? TIMER_RETRYING : TIMER_WAITING;
}

const char *timer_state_name(TimerState state) {
    static const char *const names[] = {
        [TIMER_WAITING] = "waiting",   [TIMER_DUE] = "due",       [TIMER_RUNNING] = "running",
        [TIMER_RETRYING] = "retrying", [TIMER_PAUSED] = "paused",
    };

    return names[state];
}

Fire timer_fire_at(const Timer *timer, int64_t age_us) {
    int64_t age_ms = age_us / US_PER_MS, period_ms = timer->options.period_ms;
    int64_t slots = age_ms >= period_ms, slot_ms = period_ms;
    const Calendar *calendar = options_calendar(&timer->options);

    if (calendar) {
        slots = calendar->n_owed;
        slot_ms = age_ms; /* only the scheduler knows the date, and so the lateness */
    } else if (timer->options.periodic) {
        slots = age_ms / period_ms - timer->cursor_ms / period_ms;
        slot_ms = age_ms - age_ms % period_ms;
    }
    if (slots == 0) /* a trigger ahead of the slot, or its retry */
        slot_ms = timer->due_ms;

    bool catchup = timer->cursor_ms < timer->gap_end_ms && timer->gap_end_ms <= age_ms;
    return (Fire){
        .age_ms = age_ms,
        .dt_ms = age_ms - timer->cursor_ms,
        .skipped = max64(0, slots - 1),
        .late_us = age_us - slot_ms * US_PER_MS,
        .slot_sec = calendar && slots > 0 ? calendar->fired : 0,
        .attempt = timer->failures + 1,
        .catchup = catchup,
        .live = timer->punctual && !catchup && !timer->triggered && timer->failures == 0,
    };
}

bool timer_misses_deadline(const Timer *timer, const Fire *fire) {
    int64_t deadline_ms = timer->options.deadline_ms;

    if (timer->triggered || timer->failures > 0)
        return false;
    return deadline_ms > 0 && fire->late_us > deadline_ms * US_PER_MS;
}

bool timer_is_fast(const Timer *timer) {
    return timer->options.periodic && !timer->options.by_calendar &&
           timer->options.period_ms < MS_PER_SEC;
}
