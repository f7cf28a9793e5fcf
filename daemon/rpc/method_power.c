/* What `noshctl sleep` tells the daemon, which can remember it over the power-off. */
#include "rpc/method.h"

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
