#include "engine/outcomes.h"

#include "engine/history.h"

static bool accept_fire(Timers *timers, Timer *timer, int code) {
    bool counted = sched_counts_attempts(timer), ends = !timer_has_further_slot(timer);
    /* Its slot must not come again, however little time it covers. */
    bool dated = timer->options.by_calendar && !options_are_dense(&timer->options);
    Fire fire = sched_accept(timers->sched, timer, code);
    bool urgent = !timer->options.transient && (ends || counted || dated || fire.catchup ||
                                                fire.dt_ms * US_PER_MS >= timers->save_interval_us);

    timers->saved_fire |= urgent;
    timers->counters.fires++;
    timers->counters.skipped += fire.skipped;
    history_summarize(timers->log, timer, &fire);
    timers_settle(timers, timer, true);
    if (!ends) {
        timers_changed(timers, timer, urgent);
        return urgent;
    }
    if (timer->served)
        handlers_detach(&timers->handlers, timer); /* it knows, so it is not told */
    timers_end(timers, timer);
    return urgent;
}

static void tell_expired(Timers *timers, const Timer *timer, const Fire *fire) {
    timers_tell(timers,
                &(Notice){NOTICE_EXPIRED, timer, handlers_find(&timers->handlers, timer), fire});
}

/* `gave_up_before`: since its last accepted fire, so that this is no news. */
static void meet_fate(Timers *timers, Timer *timer, Fate fate, bool gave_up_before, bool urgent) {
    const Attempts *attempts = sched_attempts(timers->sched, timer);

    if (fate == FATE_RETRIES && attempts->failing == FAILING_FROM && !gave_up_before)
        history_failing(timers->log, timer);
    else if (fate != FATE_RETRIES && (fate != FATE_GIVES_UP || !gave_up_before))
        history_gave_up(timers->log, timer, fate);
    if (fate != FATE_ENDS) {
        timers_changed(timers, timer, urgent);
        return;
    }
    Fire fire = timer_fire_at(timer, timer_age_us(timer, timers->sched->now_us));
    tell_expired(timers, timer, &fire);
    timers_end(timers, timer);
}

static bool fail_fire(Timers *timers, Timer *timer, Ack ack, const char *reason) {
    bool gave_up_before = sched_attempts(timers->sched, timer)->gave_up;
    /* A fast timer that keeps failing does so at every slot, and must not wear the disk out. */
    bool urgent = !timer->options.transient &&
                  (sched_counts_attempts(timer) || !timer_has_further_slot(timer) ||
                   timer_period_ms(timer) * US_PER_MS >= timers->save_interval_us);
    int attempt = timer->failures + 1;
    Fate fate = sched_fail(timers->sched, timer, ack.outcome, ack.code);

    timers->counters.failed++;
    history_failed(timers->log, timer, attempt, reason,
                   fate == FATE_ENDS ? NEVER : timer_due_in_ms(timer, timers->sched->now_us));
    timers_settle(timers, timer, false);
    meet_fate(timers, timer, fate, gave_up_before, urgent);
    return urgent;
}

bool outcomes_ack(Timers *timers, Timer *timer, Ack ack) {
    TEXT(reason, 48);

    if (ack.release)
        handlers_detach(&timers->handlers, timer);
    if (ack.outcome == OUTCOME_OK)
        return accept_fire(timers, timer, ack.code);
    if (ack.outcome == OUTCOME_INTERRUPTED)
        text_add(&reason, "it was interrupted");
    else if (ack.code != NO_CODE)
        text_field(&reason, "exit status ", ack.code);
    else
        text_add(&reason, "its handler said it failed");
    return fail_fire(timers, timer, ack, reason.data);
}

void outcomes_lose_handler(Timers *timers, Timer *timer) {
    fail_fire(timers, timer, (Ack){OUTCOME_INTERRUPTED, NO_CODE}, "its handler disconnected");
}

void outcomes_drop(Timers *timers, Timer *timer, const Fire *fire) {
    sched_drop(timers->sched, timer);
    timers->counters.dropped++;
    tell_expired(timers, timer, fire);
    history_expired(timers->log, timer, fire);
    if (timer_has_further_slot(timer))
        timers_changed(timers, timer, false);
    else
        timers_end(timers, timer);
}

void outcomes_end_spent(Timers *timers, Timer *timer) {
    tell_expired(timers, timer, &(Fire){0});
    history_change(timers->log, timer, "ended, with no slot left");
    timers_end(timers, timer);
}

static void recover(Timers *timers, Timer *timer, bool new_boot) {
    bool gave_up_before = sched_attempts(timers->sched, timer)->gave_up,
         interrupted = timer->in_flight;
    Fate fate = interrupted ? sched_recover(timers->sched, timer) : FATE_RETRIES;

    if (new_boot && fate == FATE_RETRIES)
        fate = sched_guard(timers->sched, timer);
    if (interrupted || fate != FATE_RETRIES)
        meet_fate(timers, timer, fate, gave_up_before, true);
    else
        trouble_note(&timers->trouble, timer);
}

void outcomes_recover(Timers *timers, bool new_boot) {
    const Table *table = &timers->sched->table;

    /* By slot, since a timer may end on the way. */
    for (uint32_t slot = 0; slot < table->n_touched; slot++)
        if (table_at(table, slot)->options.held)
            recover(timers, table_at(table, slot), new_boot);
}
