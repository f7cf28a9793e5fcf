#include "engine/outcomes.h"

#include "engine/history_events.h"
#include "engine/timer_log.h"

/*
 * Whether to save at once. A fast timer ends an attempt at every slot, and must not wear the disk.
 */
static bool is_urgent(const Timers *timers, const Timer *timer, const AttemptReport *report) {
    int64_t worth_ms = timers->save_interval_us / US_PER_MS;
    Outcome outcome = report->attempt.outcome;

    if (timer->options.transient)
        return false;
    if (outcome == OUTCOME_DROPPED)
        return slots_spacing_ms(timer) >= worth_ms && !schedule_is_dense(&timer->options.schedule);
    if (report->counted || !slots_remain(timer))
        return true;
    if (report->next_step != NEXT_CONTINUE)
        return !schedule_is_dense(&timer->options.schedule) ||
               report->next_step != NEXT_GIVE_UP_AS_TOLD;
    if (outcome != OUTCOME_OK && outcome != OUTCOME_UNMET)
        return slots_spacing_ms(timer) >= worth_ms;
    /* A calendar slot must not fire again after a power cut, however little time it covers. */
    if (timer_is_calendar(timer) && !schedule_is_dense(&timer->options.schedule))
        return true;
    /*
     * The time that unmet fires cover keeps growing, so it is no measure of what a save is worth.
     */
    if (outcome == OUTCOME_UNMET)
        return slots_spacing_ms(timer) >= worth_ms;
    return report->fire.catchup || report->fire.dt_ms >= worth_ms;
}

static void count(Counters *counters, const AttemptReport *report) {
    Outcome outcome = report->attempt.outcome;

    counters->fires += outcome == OUTCOME_OK;
    counters->skipped += outcome == OUTCOME_OK ? report->fire.skipped : 0;
    counters->dropped += outcome == OUTCOME_DROPPED;
    counters->failed += outcome_is_failure(outcome);
}

static void notify_expired(Timers *timers, const Timer *timer, const Fire *fire) {
    timers_notify(timers,
                  &(Notice){NOTICE_EXPIRED, timer, handlers_find(&timers->handlers, timer), fire});
}

/*
 * Every AttemptReport comes here. Returns whether it is saved at once. The timer may be gone by
 * then.
 */
static bool finish_attempt(Timers *timers, Timer *timer, const AttemptReport *report,
                           const char *cause) {
    Outcome outcome = report->attempt.outcome;
    bool urgent = is_urgent(timers, timer, report),
         over = run_is_over(timer) && slots_stopped_for_ms(timer, timers->clocks) == 0;

    if (report->next_step == NEXT_PAUSE_BY_GUARD && !timer->paused)
        change_pause(timer, timers->clocks);
    timers->saved_fire |= urgent && outcome == OUTCOME_OK;
    count(&timers->counters, report);
    timer_log_attempt(timers->log, timer, timers->clocks, report, cause);
    history_events_ending(&timers->rows, timer, timers->clocks, report);
    if (outcome != OUTCOME_DROPPED && outcome != OUTCOME_NONE)
        timers_notify_awaiter(timers, timer, outcome == OUTCOME_OK);
    if (outcome == OUTCOME_DROPPED || (over && outcome != OUTCOME_OK && outcome != OUTCOME_UNMET))
        notify_expired(timers, timer, &report->fire);
    else if (over && timer->served)
        handlers_detach(&timers->handlers, timer); /* the handler knows, so it is not told */
    if (over)
        timers_end(timers, timer);
    else
        timers_changed(timers, timer, urgent);
    return urgent;
}

bool outcomes_ack(Timers *timers, Timer *timer, Ack ack) {
    if (ack.release)
        handlers_detach(&timers->handlers, timer);
    AttemptReport report = run_end(timer, timers->clocks, ack.result);
    return finish_attempt(timers, timer, &report, ack.cause);
}

void outcomes_drop(Timers *timers, Timer *timer, const Fire *fire) {
    AttemptReport report = run_drop(timer, timers->clocks, fire);

    finish_attempt(timers, timer, &report, NULL);
}

void outcomes_unstage(Timers *timers, Timer *timer, const Fire *fire) {
    run_unstage(timer, fire);
    timers_changed(timers, timer, true);
}

void outcomes_end_over(Timers *timers, Timer *timer) {
    notify_expired(timers, timer, &(Fire){0});
    timer_log_change(timers->log, timer, "ended, with no slot left");
    timers_end(timers, timer);
}

void outcomes_abandon(Timers *timers, Timer *timer) {
    AttemptReport report = run_recover(timer, timers->clocks);

    finish_attempt(timers, timer, &report, NOTE_CUT_SHORT);
}

void outcomes_rejoin(Timers *timers, Timer *timer, int64_t age_ms) {
    history_events_merged(&timers->rows, timer, run_rejoin(timer, timers->clocks, age_ms));
    timers_changed(timers, timer, false);
}

static void recover(Timers *timers, Timer *timer, bool new_boot) {
    if (!new_boot && run_await_rejoin(timer)) {
        timers_changed(timers, timer, false);
        return;
    }

    AttemptReport report =
        run_is_in_flight(timer) ? run_recover(timer, timers->clocks) : run_apply_retry_limit(timer);
    NextStep next_step = new_boot ? run_check_reboot_guard(timer, timers->clocks) : NEXT_CONTINUE;

    report.next_step = next_step != NEXT_CONTINUE ? next_step : report.next_step;
    if (report.attempt.outcome != OUTCOME_NONE || report.next_step != NEXT_CONTINUE)
        finish_attempt(timers, timer, &report, NOTE_CUT_SHORT);
    else
        timers_changed(timers, timer, is_urgent(timers, timer, &report));
}

void outcomes_recover(Timers *timers, bool new_boot) {
    const Table *table = &timers->sched->table;

    /* By table index, since a timer may end on the way. */
    for (uint32_t index = 0; index < table->n_touched; index++)
        if (table_at(table, index)->options.held)
            recover(timers, table_at(table, index), new_boot);
}
