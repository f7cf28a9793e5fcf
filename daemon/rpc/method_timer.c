/* The methods that act on one timer. */
#include "engine/history_events.h"
#include "engine/outcomes.h"
#include "rpc/method.h"

void method_cancel(Call *call) {
    call_return_timer(call, call->timer);
    call_return_when_saved(call, changes_cancel(call->engine.changes, call->timer));
}

static void set_paused(Call *call, bool paused) {
    bool ends_stop = !paused && slots_stopped_for_ms(call->timer, call->engine.timers->clocks) > 0;

    if (paused && call->timer->paused && call->timer->run.overrides_pause) {
        run_obey_pause(call->timer);
        timers_changed(call->engine.timers, call->timer, true);
    }
    if (call->timer->paused == paused && !ends_stop)
        call_return_when_settled(call, call->timer);
    else
        call_return_when_saved(call, changes_set_paused(call->engine.changes, call->timer, paused));
    call_return_timer(call, call->timer);
}

void method_pause(Call *call) {
    set_paused(call, true);
}

void method_resume(Call *call) {
    set_paused(call, false);
}

static bool may_stop_for_a_time(Call *call, const Timer *timer) {
    if (timer->options.schedule.kind == SCHEDULE_ONCE)
        return call_refuse(
            call, ERROR_WRONG_STATE,
            "The timer '%s' is a one-shot, which has no later slot. To put it off, pause it.",
            timer->name);
    return !timer_is_calendar(timer) || timer_knows_date(timer, call->engine.timers->clocks) ||
           call_refuse(call, ERROR_WRONG_STATE,
                       "The date is not known, so neither is the end of a stop. Set the clock, or "
                       "pause '%s'.",
                       timer->name);
}

void method_stop(Call *call) {
    int64_t for_ms = params_int(&call->params, PARAM_FOR_MS, 0);
    bool had_work = run_has_work(call->timer, call->engine.timers->clocks);

    if (for_ms > 0 && !may_stop_for_a_time(call, call->timer))
        return;
    if (had_work || for_ms > 0)
        call->wait.ticket = changes_stop(call->engine.changes, call->timer, for_ms);
    call_return_timer(call, call->timer);
    text_flag(call->result, ",\"had_work\":", had_work);
}

static bool may_trigger(Call *call, const Timer *timer, int64_t for_ms) {
    if (!timer_is_continuous(timer) || !timer->options.held) {
        if (for_ms > 0)
            return call_refuse(call, ERROR_BAD_PARAMS,
                               "'for_ms' is for a held timer with one run for each window, and "
                               "'%s' is none. Leave it out.",
                               timer->name);
        return !timer->paused ||
               call_refuse(call, ERROR_WRONG_STATE, "The timer '%s' is paused. Resume it first.",
                           timer->name);
    }
    if (for_ms > BY_HAND_MS_MAX)
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "'for_ms' of a trigger must be from 1 to %jd, which is a day.",
                           (intmax_t)BY_HAND_MS_MAX);
    if (for_ms > 0 && timer->run.phase != PHASE_SENT && !timer->paused &&
        !window_has_nothing_open(timer, call->engine.timers->clocks))
        return call_refuse(call, ERROR_WRONG_STATE,
                           "The window of '%s' is open, so a run now would last until it closes. "
                           "For a shorter one, stop it first.",
                           timer->name);
    return (timer->run.phase != PHASE_STAGED && !window_has_open_fire(timer)) ||
           call_refuse(call, ERROR_WRONG_STATE,
                       "The timer '%s' is running already. To end that, stop it.", timer->name);
}

void method_trigger(Call *call) {
    Timer *timer = call->timer;
    int64_t for_ms = params_int(&call->params, PARAM_FOR_MS, 0);

    if (!may_trigger(call, timer, for_ms))
        return;
    timers_trigger(call->engine.timers, timer, for_ms);
    call_return_timer(call, timer);
    if (timer_is_continuous(timer))
        text_field(call->result,
                   ",\"for_ms\":", run_triggered_for_ms(timer, call->engine.timers->clocks));
    if (params_bool(&call->params, PARAM_WAIT, false))
        call->wait.awaited = timer;
}

static bool may_serve(Call *call, const Timer *timer) {
    const Client *handler = handlers_find(&call->engine.timers->handlers, timer);
    bool since = call->params.given[PARAM_SINCE_MS] != NULL;
    int64_t rejoin_age_ms = params_int(&call->params, PARAM_REJOIN_AGE_MS, -1);

    if (since && timer->options.schedule.kind == SCHEDULE_ONCE)
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "'since_ms' is for periodic timers, and '%s' is a one-shot.",
                           timer->name);
    if (handler && handler != &call->caller->client)
        return call_refuse(call, ERROR_BUSY,
                           "The timer '%s' is served by another connection, of uid %u. Stop that "
                           "handler first.",
                           timer->name, handler->uid);
    if (since && rejoin_age_ms >= 0)
        return call_refuse(call, ERROR_BAD_PARAMS, "Give 'since_ms' or 'rejoin_age_ms', not both.");
    if (rejoin_age_ms >= 0 && !run_can_rejoin(timer, call->engine.timers->clocks, rejoin_age_ms))
        return call_refuse(call, ERROR_WRONG_STATE,
                           "The timer '%s' has no fire of that age that is still to be answered.",
                           timer->name);
    if (since && run_is_in_flight(timer) && !run_awaits_rejoin(timer))
        return call_refuse(call, ERROR_WRONG_STATE,
                           "The timer '%s' has a fire in flight. Ack it before giving 'since_ms'.",
                           timer->name);
    return true;
}

/* Settles a fire that an earlier daemon sent. Returns false if the timer has ended with that. */
static bool settle_earlier_fire(Call *call) {
    int64_t rejoin_age_ms = params_int(&call->params, PARAM_REJOIN_AGE_MS, -1);

    if (rejoin_age_ms >= 0)
        outcomes_rejoin(call->engine.timers, call->timer, rejoin_age_ms);
    else if (run_awaits_rejoin(call->timer))
        outcomes_abandon(call->engine.timers, call->timer);
    return call_find_timer(call);
}

void method_serve(Call *call) {
    const Params *params = &call->params;
    Timer *timer = call->timer;

    if (!may_serve(call, timer) || !settle_earlier_fire(call))
        return;
    timer->handler_state->terms = (HandlerTerms){
        .timeout_ms = params_int(params, PARAM_TIMEOUT_MS, 0),
        .wants_hung = params_bool(params, PARAM_WANTS_HUNG, false),
        .hears_offs = params_bool(params, PARAM_HEARS_OFFS, false),
        .rejoins = params_bool(params, PARAM_REJOINS, false),
        .switches = params_bool(params, PARAM_SWITCHES, false),
    };
    call->wait.muted = timer->served ? NULL : timer;
    call->wait.ticket = changes_serve(call->engine.changes, &call->caller->client, timer,
                                      params_int(params, PARAM_SINCE_MS, -1));
    call_return_timer(call, timer);
}

static bool read_result(Call *call, AckResult *result) {
    const Params *params = &call->params;
    bool interrupted = params_bool(params, PARAM_INTERRUPTED, false);
    bool gives_up = params_bool(params, PARAM_GIVE_UP, false);
    bool unmet = params_bool(params, PARAM_UNMET, false);
    bool ok = params_bool(params, PARAM_OK, !interrupted && !gives_up);

    *result = (AckResult){
        .outcome = unmet         ? OUTCOME_UNMET
                   : interrupted ? OUTCOME_INTERRUPTED
                   : ok          ? OUTCOME_OK
                                 : OUTCOME_FAILED,
        .code = (int)params_int(params, PARAM_CODE, NO_CODE),
        .gives_up = gives_up,
        .unclean = params_bool(params, PARAM_UNCLEAN, false),
        .note = params_string(params, PARAM_NOTE, NULL),
        .message = params_string(params, PARAM_MESSAGE, NULL),
    };
    if (unmet && (interrupted || gives_up || params_bool(params, PARAM_OK, false)))
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "'unmet' is neither a success nor a failure, so 'ok', 'interrupted' and "
                           "'give_up' cannot be true.");
    if (ok && (interrupted || gives_up))
        return call_refuse(call, ERROR_BAD_PARAMS, "'%s' is a failure, so 'ok' cannot be true.",
                           interrupted ? "interrupted" : "give_up");
    return !result->note || (unmet && note_is_valid(result->note)) ||
           call_refuse(call, ERROR_BAD_PARAMS,
                       "'note' goes with 'unmet', and has up to %d bytes and no control character.",
                       NOTE_BYTES_MAX);
}

void method_ack(Call *call) {
    const Params *params = &call->params;
    const Client *client = &call->caller->client;
    Ack ack = {.release = params_bool(params, PARAM_RELEASE, false)};

    if (!read_result(call, &ack.result))
        return;
    /* A cancel that is not on disk may yet be taken back, so until then its timer takes acks. */
    call->timer =
        changes_find_hidden(call->engine.changes, client, params_string(params, PARAM_TIMER, NULL),
                            params_int(params, PARAM_TIMER, 0));
    if (!call->timer && !call_find_timer(call))
        return;
    if (!delivery_awaits_ack(call->engine.delivery, call->timer, client)) {
        call_refuse(call, ERROR_WRONG_STATE,
                    "The timer '%s' has no fire in flight on this connection.", call->timer->name);
        return;
    }
    if (ack.result.outcome == OUTCOME_UNMET &&
        call->timer->options.schedule.kind == SCHEDULE_ONCE) {
        call_refuse(call, ERROR_BAD_PARAMS,
                    "'unmet' is not for a one-shot, which has no next slot.");
        return;
    }
    cleanups_record_ack(&call->engine.timers->cleanups, call->timer, ack.result);
    if (outcomes_ack(call->engine.timers, call->timer, ack))
        call->wait.ticket = store_ticket(call->engine.timers->store);
}

void method_restart(Call *call) {
    window_restart(call->timer);
    timers_changed(call->engine.timers, call->timer, false);
    call_return_timer(call, call->timer);
}

/* For what no ack can say, since it happens after the ack, or after the timer has gone. */
void method_cleanup(Call *call) {
    Timers *timers = call->engine.timers;
    const Params *params = &call->params;
    const char *name = params_string(params, PARAM_NAME, "");
    const Timer *timer = table_find_name(&timers->sched->table, name);
    bool ends_warning =
        !params_bool(params, PARAM_UNCLEAN, true) || !params_bool(params, PARAM_OFF_FAILED, true);

    if (!params->given[PARAM_UNCLEAN] && !params->given[PARAM_OFF_FAILED]) {
        call_refuse(call, ERROR_BAD_PARAMS, "Give 'unclean' or 'off_failed'.");
        return;
    }
    if (timer && ends_warning && !call_may_change(call, timer))
        return;
    if (params->given[PARAM_UNCLEAN])
        cleanups_set_unclean(&timers->cleanups, name, params_bool(params, PARAM_UNCLEAN, false));
    if (params_bool(params, PARAM_UNCLEAN, false))
        history_events_unclean(&timers->store->history, name);
    if (params->given[PARAM_OFF_FAILED])
        cleanups_set_off_failed(&timers->cleanups, name,
                                params_bool(params, PARAM_OFF_FAILED, false),
                                params_string(params, PARAM_MESSAGE, NULL));
    if (params->given[PARAM_OFF_FAILED])
        timers_tell_open_runs(timers, NOTICE_OFF_TRIED, timer);
    if (timer && timer->options.held && !params_bool(params, PARAM_OFF_FAILED, true))
        timer->handler_state->awaits_off = false;
    call->wait.ticket = store_ticket(timers->store);
}
