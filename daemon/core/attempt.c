#include "core/attempt.h"

#include <assert.h>

#define RETRY_FIRST_MS MS_PER_SEC
#define RETRY_LONGEST_MS MS_PER_HOUR

enum { CUT_BOOTS_MAX = 3 };

static int64_t now_ms(const Sched *sched) {
    return sched->now_us / US_PER_MS;
}

bool sched_counts_attempts(const Timer *timer) {
    return timer->options.held && !timer->options.transient &&
           (timer->options.tries > 0 || timer->overdue);
}

Fire sched_prepare(Sched *sched, Timer *timer) {
    if (timer->options.by_calendar)
        calendar_collect(timer->options.calendar, sched_today(sched));
    Fire fire = timer_fire_at(timer, timer_age_us(timer, sched->now_us));

    if (fire.slot_sec != 0)
        fire.late_us = max64(0, sched->now_us + sched->date_offset_us - fire.slot_sec * US_PER_SEC);
    return fire;
}

bool sched_is_spent(const Timer *timer) {
    return timer->options.by_calendar && !timer_has_further_slot(timer) &&
           timer->options.calendar->retry_ms == NOT_DUE_MS;
}

void sched_send(Sched *sched, Timer *timer, const Fire *fire) {
    timer->in_flight = true;
    timer->triggered = false;
    timer->due_ms = fire->age_ms;
    if (fire->live)
        timer->late_us = (uint32_t)min64(fire->late_us, UINT32_MAX);
    if (timer->options.held) {
        sched_attempts(sched, timer)->sent_ms = now_ms(sched);
        sched_attempts(sched, timer)->stuck = false;
    }
    sched_requeue(sched, timer);
}

void sched_unsend(Sched *sched, Timer *timer, bool was_triggered) {
    timer->in_flight = false;
    timer->triggered |= was_triggered;
    sched_set_due(sched, timer, timer->due_ms);
}

static Attempts *note_outcome(Sched *sched, Timer *timer, Outcome outcome, int code) {
    Attempts *attempts = sched_attempts(sched, timer);

    attempts->outcome = (uint8_t)outcome;
    attempts->code = (int16_t)code;
    attempts->ended_ms = now_ms(sched);
    attempts->took_ms = attempts->ended_ms - attempts->sent_ms;
    attempts->ended_in_gap = sched->gap.open;
    attempts->cut = outcome == OUTCOME_INTERRUPTED && timer->overdue;
    if (outcome != OUTCOME_INTERRUPTED)
        attempts->cut_boots = 0;
    return attempts;
}

Fire sched_accept(Sched *sched, Timer *timer, int code) {
    Fire fire = timer_fire_at(timer, timer->due_ms * US_PER_MS);

    assert(timer->in_flight);
    timer->in_flight = false;
    if (timer->options.held)
        note_outcome(sched, timer, OUTCOME_OK, code);
    sched_forgive(sched, timer);
    if (timer->options.by_calendar)
        timer->options.calendar->n_owed = 0;
    timer->cursor_ms = fire.age_ms;
    timer->fires++;
    timer->skipped += fire.skipped;
    sched_set_due(sched, timer, timer_slot_after(timer, fire.age_ms));
    return fire;
}

/* `tried_ms` is the age of the last attempt: the slots up to there are not tried again. */
static Fate give_up(Sched *sched, Timer *timer, int64_t tried_ms) {
    Attempts *attempts = sched_attempts(sched, timer);

    attempts->gave_up = true;
    attempts->given_up_ms = tried_ms;
    attempts->cut = false;
    attempts->cut_boots = 0;
    timer->failures = 0;
    timer->overdue = false;
    sched_set_due(sched, timer, timer_slot_after(timer, tried_ms));
    return timer_has_further_slot(timer) ? FATE_GIVES_UP : FATE_ENDS;
}

static Fate count_failure(Sched *sched, Timer *timer, int64_t retry_ms) {
    Attempts *attempts = sched_attempts(sched, timer);

    timer->in_flight = false;
    timer->failed += timer->failed < UINT32_MAX;
    attempts->failing += attempts->failing < UINT32_MAX;
    attempts->tried_ms = timer->due_ms;
    if (timer->failures < UINT16_MAX)
        timer->failures++;
    if (timer->options.tries > 0 && timer->failures >= timer->options.tries)
        return give_up(sched, timer, timer->due_ms);
    sched_set_due(sched, timer, retry_ms);
    return FATE_RETRIES;
}

Fate sched_fail(Sched *sched, Timer *timer, Outcome outcome, int code) {
    int64_t age_ms = timer_age_ms(timer, sched->now_us);
    int64_t wait_ms = min64(RETRY_FIRST_MS << min64(timer->failures, 20), RETRY_LONGEST_MS);
    int64_t slot_ms = timer_slot_after(timer, age_ms);

    assert(timer->in_flight);
    note_outcome(sched, timer, outcome, code);
    timer->overdue &= !options_are_dense(&timer->options); /* or each slot would cost two saves */
    /* A one-shot's slot is behind it, unless a trigger fired it early. */
    return count_failure(sched, timer, min64(age_ms + wait_ms, slot_ms > age_ms ? slot_ms : NEVER));
}

Fate sched_recover(Sched *sched, Timer *timer) {
    Attempts *attempts = note_outcome(sched, timer, OUTCOME_INTERRUPTED, NO_CODE);

    attempts->took_ms = UNKNOWN_MS;
    attempts->ended_in_gap = false;
    return count_failure(sched, timer, timer->due_ms);
}

Fate sched_guard(Sched *sched, Timer *timer) {
    Attempts *attempts = sched_attempts(sched, timer);

    if (!attempts->cut)
        return FATE_RETRIES;
    attempts->cut = false;
    if (timer->options.tries > 0 || ++attempts->cut_boots < CUT_BOOTS_MAX)
        return FATE_RETRIES;
    const Calendar *calendar = options_calendar(&timer->options); /* which has no date yet */
    if (calendar ? zoned_next(&calendar->schedule, sched->zone, calendar->from) != NO_SLOT_SEC
                 : timer->options.periodic)
        return give_up(sched, timer, attempts->tried_ms);
    attempts->gave_up = true;
    attempts->cut_boots = 0;
    if (!timer->paused)
        sched_pause(sched, timer);
    return FATE_PAUSES;
}

void sched_drop(Sched *sched, Timer *timer) {
    timer->dropped++;
    timer->overdue = false;
    sched_set_due(sched, timer, timer_slot_after(timer, timer_age_ms(timer, sched->now_us)));
}

int64_t sched_running_ms(const Sched *sched, const Timer *timer) {
    return now_ms(sched) - sched_attempts(sched, timer)->sent_ms;
}

bool sched_is_stuck(const Sched *sched, const Timer *timer) {
    return timer->in_flight &&
           sched_running_ms(sched, timer) > max64(timer_period_ms(timer), MS_PER_MIN);
}
