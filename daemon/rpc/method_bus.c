/* The methods of the bus. */
#include "rpc/method.h"
#include "rpc/render.h"

void method_watch(Call *call) {
    if (!watch_add(&call->caller->watcher, params_string(&call->params, PARAM_MATCH, "*")))
        call_refuse(call, ERROR_FULL, "A connection can watch at most %d patterns in 'match'.",
                    PATTERNS_MAX);
}

void method_publish(Call *call) {
    const char *topic = params_string(&call->params, PARAM_TOPIC, "");
    TEXT(event, TIMER_JSON_MAX);

    render_message(&event, topic, call->params.json, call->caller->client.uid);
    int64_t receivers = watch_broadcast(call->caller->watcher.bus, topic, &event, NULL);
    text_field(call->result, "\"receivers\":", receivers);
    call->extra_cost = (int)(receivers / 8);
}
