/* The methods that act on one timer that exists. */
#include "control/delivery.h"
#include "control/handlers.h"
#include "control/methods.h"
#include "control/timers.h"

static void note_change(Call *call, ChangeKind kind, const Timer *before) {
    bool durable = !call->timer->options.transient;

    call_return_when_saved(call, changes_note(call->server, kind, call->timer, before, durable));
}

void method_cancel(Call *call) {
    call_return_timer(call, call->timer);
    note_change(call, CHANGE_CANCELLED, NULL);
}

static void set_paused(Call *call, bool paused) {
    Timer before = *call->timer;

    if (before.paused == paused) {
        call_return_when_settled(call, call->timer);
    } else if (paused) {
        sched_pause(call->server->sched, call->timer);
        note_change(call, CHANGE_PAUSED, &before);
    } else {
        sched_resume(call->server->sched, call->timer);
        note_change(call, CHANGE_RESUMED, &before);
    }
    call_return_timer(call, call->timer);
}

void method_pause(Call *call) {
    set_paused(call, true);
}

void method_resume(Call *call) {
    set_paused(call, false);
}

void method_trigger(Call *call) {
    Timer *timer = call->timer;

    if (timer->paused) {
        call_refuse(call, ERROR_WRONG_STATE, "The timer '%s' is paused. Resume it first.",
                    timer->name);
        return;
    }
    sched_trigger(call->server->sched, timer);
    timers_changed(call->server, timer, false);
    call_return_timer(call, timer);
    if (params_bool(&call->params, PARAM_WAIT, false))
        call->gate.awaited = timer;
}

static bool may_serve(Call *call, const Timer *timer) {
    const Connection *handler = handlers_find(call->server, timer);
    bool since = call->params.given[PARAM_SINCE_MS] != NULL;

    if (since && !timer->options.periodic)
        return call_refuse(call, ERROR_BAD_PARAMS,
                           "'since_ms' is for periodic timers, and '%s' is a one-shot.",
                           timer->name);
    if (handler && handler != call->connection)
        return call_refuse(call, ERROR_BUSY,
                           "The timer '%s' is served by another connection, of uid %u. Stop that "
                           "handler first.",
                           timer->name, handler->uid);
    if (since && timer->in_flight)
        return call_refuse(call, ERROR_WRONG_STATE,
                           "The timer '%s' has a fire in flight. Ack it before giving 'since_ms'.",
                           timer->name);
    return true;
}

/* Serving works on a failing disk too, so it waits for its save but is never taken back. */
void method_serve(Call *call) {
    Server *server = call->server;
    Timer *timer = call->timer;
    int64_t since_ms = params_int(&call->params, PARAM_SINCE_MS, -1);
    bool becomes_held = !timer->options.held, was_served = timer->served;

    if (!may_serve(call, timer))
        return;
    bool moves_cursor = since_ms >= 0 && since_ms != timer->cursor_ms;
    if (since_ms >= 0)
        sched_set_cursor(server->sched, timer, since_ms);
    handlers_attach(call->connection, timer);
    changes_keep_held(&server->changes, timer);
    timers_changed(server, timer, becomes_held || moves_cursor);
    if (becomes_held && !timer->options.transient)
        call->gate.ticket = store_ticket(server->store);
    call->gate.silenced = was_served ? NULL : timer;
    call_return_timer(call, timer);
}

void method_ack(Call *call) {
    Server *server = call->server;
    /* A cancel that is not on disk may yet be taken back, so until then its timer takes acks. */
    Timer *timer =
        changes_find_hidden(call->connection, params_string(&call->params, PARAM_TIMER, NULL),
                            params_int(&call->params, PARAM_TIMER, 0));

    if (!timer && !call_find_timer(call))
        return;
    timer = timer ? timer : call->timer;
    if (!timer->in_flight || handlers_find(server, timer) != call->connection) {
        call_refuse(call, ERROR_WRONG_STATE,
                    "The timer '%s' has no fire in flight on this connection.", timer->name);
        return;
    }
    if (params_bool(&call->params, PARAM_RELEASE, false))
        handlers_detach(server, timer);
    if (!params_bool(&call->params, PARAM_OK, true))
        delivery_fail(server, timer, "its handler said it failed");
    else if (delivery_accept(server, timer))
        call->gate.ticket = store_ticket(server->store);
}
