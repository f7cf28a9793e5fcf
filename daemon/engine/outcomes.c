#include "engine/outcomes.h"

#include "engine/chronicle.h"
#include "engine/journal.h"

/* A fast timer ends an attempt at every slot, and must not wear the disk out. */
static bool is_urgent(const Timers *timers, const Timer *timer, const Ending *ending) {
    int64_t worth_ms = timers->save_interval_us / US_PER_MS;
    Outcome outcome = ending->attempt.outcome;

    if (timer->options.transient)
        return false;
    if (outcome == OUTCOME_DROPPED)
        return slots_spacing_ms(timer) >= worth_ms && !schedule_is_dense(&timer->options.schedule);
    if (ending->counted || ending->fate != FATE_GOES_ON || !slots_remain(timer))
        return true;
    if (outcome != OUTCOME_OK)
        return slots_spacing_ms(timer) >= worth_ms;
    /* A date must not come again, however little time it covers. */
    return ending->fire.catchup || ending->fire.dt_ms >= worth_ms ||
           (timer_is_dated(timer) && !schedule_is_dense(&timer->options.schedule));
}

static void count(Counters *counters, const Ending *ending) {
    Outcome outcome = ending->attempt.outcome;

    counters->fires += outcome == OUTCOME_OK;
    counters->skipped += outcome == OUTCOME_OK ? ending->fire.skipped : 0;
    counters->dropped += outcome == OUTCOME_DROPPED;
    counters->failed += outcome == OUTCOME_FAILED || outcome == OUTCOME_INTERRUPTED;
}

static void tell_expired(Timers *timers, const Timer *timer, const Fire *fire) {
    timers_tell(timers,
                &(Notice){NOTICE_EXPIRED, timer, handlers_find(&timers->handlers, timer), fire});
}

/* Every Ending comes here. Returns whether it is saved at once. The timer may be gone by then. */
static bool conclude(Timers *timers, Timer *timer, const Ending *ending, const char *cause) {
    Outcome outcome = ending->attempt.outcome;
    bool urgent = is_urgent(timers, timer, ending), over = run_is_over(timer);

    if (ending->fate == FATE_PAUSES && !timer->paused)
        change_pause(timer, timers->clocks);
    timers->saved_fire |= urgent && outcome == OUTCOME_OK;
    count(&timers->counters, ending);
    journal_ending(timers->log, timer, timers->clocks, ending, cause);
    chronicle_ending(&timers->store->history, timer, ending);
    if (outcome != OUTCOME_DROPPED && outcome != OUTCOME_NONE)
        timers_settle(timers, timer, outcome == OUTCOME_OK);
    if (outcome == OUTCOME_DROPPED || (over && outcome != OUTCOME_OK))
        tell_expired(timers, timer, &ending->fire);
    else if (over && timer->served)
        handlers_detach(&timers->handlers, timer); /* it knows, so it is not told */
    if (over)
        timers_end(timers, timer);
    else
        timers_changed(timers, timer, urgent);
    return urgent;
}

bool outcomes_ack(Timers *timers, Timer *timer, Ack ack) {
    if (ack.release)
        handlers_detach(&timers->handlers, timer);
    Ending ending = run_end(timer, timers->clocks, ack.verdict);
    return conclude(timers, timer, &ending, ack.cause);
}

void outcomes_drop(Timers *timers, Timer *timer, const Fire *fire) {
    Ending ending = run_drop(timer, timers->clocks, fire);

    conclude(timers, timer, &ending, NULL);
}

void outcomes_take_back(Timers *timers, Timer *timer, const Fire *fire) {
    run_take_back(timer, fire);
    timers_changed(timers, timer, true);
}

void outcomes_end_over(Timers *timers, Timer *timer) {
    tell_expired(timers, timer, &(Fire){0});
    journal_change(timers->log, timer, "ended, with no slot left");
    timers_end(timers, timer);
}

static void recover(Timers *timers, Timer *timer, bool new_boot) {
    Ending ending =
        run_is_in_flight(timer) ? run_recover(timer, timers->clocks) : run_heed_retries(timer);
    Fate fate = new_boot ? run_guard(timer) : FATE_GOES_ON;

    ending.fate = fate != FATE_GOES_ON ? fate : ending.fate;
    if (ending.attempt.outcome != OUTCOME_NONE || ending.fate != FATE_GOES_ON)
        conclude(timers, timer, &ending, "the daemon or the power went first");
    else
        timers_changed(timers, timer, is_urgent(timers, timer, &ending));
}

void outcomes_recover(Timers *timers, bool new_boot) {
    const Table *table = &timers->sched->table;

    /* By slot, since a timer may end on the way. */
    for (uint32_t slot = 0; slot < table->n_touched; slot++)
        if (table_at(table, slot)->options.held)
            recover(timers, table_at(table, slot), new_boot);
}
