#include "rpc/call.h"

#include <inttypes.h>

#include "rpc/render.h"

bool call_refuse(Call *call, ErrorCode error, const char *format, ...) {
    TEXT(message, sizeof(ErrorMessage));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    call->error = error;
    return error_set(&call->why, "%s", message.data);
}

bool call_is_privileged(const Call *call) {
    return quota_is_privileged(call->engine.timers->quota, call->caller->client.uid);
}

bool call_may_change(Call *call, const Timer *timer) {
    if (call->caller->client.uid == timer->options.owner || call_is_privileged(call))
        return true;
    return call_refuse(call, ERROR_DENIED,
                       "The timer '%s' belongs to uid %u. Only its owner or root can change or "
                       "serve it.",
                       timer->name, timer->options.owner);
}

void call_wait_for_save(Call *call) {
    call->again = call->caller->waiting = true;
}

void call_return_timer(Call *call, const Timer *timer) {
    render_timer_fields(call->result, call->engine.timers->clocks, timer);
}

void call_return_when_saved(Call *call, int64_t ticket) {
    call->wait.ticket = ticket;
    call->wait.needs_success = true;
}

void call_return_when_settled(Call *call, const Timer *timer) {
    const Store *store = call->engine.timers->store;
    int64_t ticket = changes_ticket_of(call->engine.changes, timer);

    if (ticket != 0)
        call_return_when_saved(call, ticket);
    else if (!timer->options.transient)
        call->wait.ticket = store_ticket(store); /* it may just have been loaded, or served */
}

bool call_find_timer(Call *call) {
    const Table *table = &call->engine.timers->sched->table;
    const char *name = params_string(&call->params, PARAM_TIMER, NULL);
    int64_t id = params_int(&call->params, PARAM_TIMER, 0);

    call->timer = name ? table_find_name(table, name) : table_find_id(table, id);
    if (call->timer && !call->timer->hidden)
        return true;
    if (name)
        return call_refuse(call, ERROR_NOT_FOUND, "There is no timer named '%s'.", name);
    return call_refuse(call, ERROR_NOT_FOUND, "There is no timer with the id %" PRId64 ".", id);
}
