/* The methods about the device as a whole: its clock, history and sleep. */
#include "rpc/method.h"

/*
 * A jump is made once everything due before it has fired, and answered once everything after it
 * has.
 */
static bool may_jump(Call *call) {
    const Timers *timers = call->engine.timers;
    const Delivery *delivery = call->engine.delivery;
    Caller *caller = call->caller;

    if (caller->last_ticket > timers->store->done_ticket ||
        (delivery->n_staged > 0 && !delivery_has_work(delivery))) {
        call_wait_for_save(call);
    } else if (delivery_has_work(delivery) ||
               handlers_first_parked(&timers->handlers, &caller->client)) {
        call->again = true;
    } else if (caller->jumped) {
        caller->jumped = false;
        call->wait.ticket = store_ticket(timers->store);
    } else {
        return call->again = caller->jumped = true;
    }
    return false;
}

void method_advance(Call *call) {
    Housekeeping *housekeeping = call->engine.housekeeping;
    int64_t ms = params_int(&call->params, PARAM_MS, 0);
    int64_t now_ms = timekeeper_virtual_us(housekeeping->timekeeper) / US_PER_MS;

    if (housekeeping->timekeeper->config->simulate_date)
        now_ms = max64(now_ms, timekeeper_wall_ms(housekeeping->timekeeper));
    if (!housekeeping->timekeeper->config->simulate)
        call_refuse(call, ERROR_WRONG_STATE,
                    "Time can be advanced only in a daemon that was started with --simulate.");
    else if (!call->caller->jumped && now_ms + ms > AGE_MS_MAX)
        call_refuse(call, ERROR_BAD_PARAMS, "'ms' would take the clock past 10,000 years.");
    else if (may_jump(call))
        housekeeping_advance(housekeeping, ms, params_bool(&call->params, PARAM_OFF, false));
}

void method_set_date(Call *call) {
    if (!call->engine.housekeeping->timekeeper->config->simulate_date)
        call_refuse(
            call, ERROR_WRONG_STATE,
            "The date can be set only in a daemon that was started with --simulate and --date.");
    else if (may_jump(call))
        housekeeping_set_date(call->engine.housekeeping,
                              params_int(&call->params, PARAM_UNIX_MS, 0),
                              params_bool(&call->params, PARAM_SYNCHRONIZED, false));
}

/* The little of `status` that a handler needs in order to count down by itself. */
void method_clock(Call *call) {
    const Timekeeper *timekeeper = call->engine.housekeeping->timekeeper;

    text_flag(call->result, "\"simulated\":", timekeeper->config->simulate);
    text_flag(call->result, ",\"gap_pending\":", timekeeper_gap_state(timekeeper) == GAP_PENDING);
}

void method_flush(Call *call) {
    timer_rows_flush_all(&call->engine.timers->rows);
}

/* What `noshctl sleep` tells the daemon, which can remember it over the power-off. */
void method_sleeping(Call *call) {
    Housekeeping *housekeeping = call->engine.housekeeping;

    if (!call_is_privileged(call)) {
        call_refuse(call, ERROR_DENIED, "Only root can say that the device is going off.");
        return;
    }
    housekeeping->timekeeper->sleeps.announced = params_bool(&call->params, PARAM_OFF, true);
    housekeeping_save(housekeeping);
    call->wait.ticket = store_ticket(call->engine.timers->store);
}
