/* What `noshctl sleep` tells the daemon, which can remember it over the power-off. */
#include "rpc/method.h"

void method_sleeping(Call *call) {
    Upkeep *upkeep = call->engine.upkeep;

    if (!call_is_privileged(call)) {
        call_refuse(call, ERROR_DENIED, "Only root can say that the device is going off.");
        return;
    }
    upkeep->keeper->sleeps.announced = params_bool(&call->params, PARAM_OFF, true);
    upkeep_save(upkeep);
    call->gate.ticket = store_ticket(call->engine.timers->store);
}
