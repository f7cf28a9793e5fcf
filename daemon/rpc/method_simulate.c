/* The methods that move a simulated clock. */
#include "rpc/method.h"

/* It jumps once all that came before it has fired, and is answered once all that follows has. */
void method_advance(Call *call) {
    const Timers *timers = call->engine.timers;
    Caller *caller = call->caller;
    int64_t ms = params_int(&call->params, PARAM_MS, 0);

    if (!call->engine.upkeep->keeper->config->simulate) {
        call_refuse(call, ERROR_WRONG_STATE,
                    "Time can be advanced only in a daemon that was started with --simulate.");
    } else if (caller->last_ticket > timers->store->done_ticket) {
        call_wait_for_save(call);
    } else if (sched_has_due(timers->sched) ||
               handlers_first_parked(&timers->handlers, &caller->client)) {
        call->again = true;
    } else if (caller->advanced) {
        caller->advanced = false;
        call->gate.ticket = store_ticket(timers->store);
    } else if (timers->sched->now_us / US_PER_MS + ms > AGE_MS_MAX) {
        call_refuse(call, ERROR_BAD_PARAMS, "'ms' would take the clock past 10,000 years.");
    } else {
        upkeep_advance(call->engine.upkeep, ms, params_bool(&call->params, PARAM_OFF, false));
        call->again = caller->advanced = true;
    }
}
