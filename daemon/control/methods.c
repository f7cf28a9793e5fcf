#include "control/methods.h"

#include <inttypes.h>

#include "control/handlers.h"
#include "control/render.h"
#include "control/watch.h"
#include "wire/nearest.h"

bool call_refuse(Call *call, ErrorCode error, const char *format, ...) {
    TEXT(message, sizeof(Why));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    call->error = error;
    return why_set(&call->why, "%s", message.data);
}

bool call_may_change(Call *call, const Timer *timer) {
    uint32_t uid = call->connection->uid;

    if (uid == timer->options.owner || quota_is_privileged(&call->server->quota, uid))
        return true;
    return call_refuse(call, ERROR_DENIED,
                       "The timer '%s' belongs to uid %u. Only its owner or root can change or "
                       "serve it.",
                       timer->name, timer->options.owner);
}

void call_wait_for_save(Call *call) {
    call->again = call->connection->waiting = true;
}

void call_return_timer(Call *call, const Timer *timer) {
    render_timer_fields(call->result, timer, call->server->sched->now_us);
}

void call_return_when_saved(Call *call, int64_t ticket) {
    call->gate.ticket = ticket;
    call->gate.needs_success = true;
}

void call_return_when_settled(Call *call, const Timer *timer) {
    const Store *store = call->server->store;
    int64_t ticket = changes_ticket_of(&call->server->changes, timer);

    if (ticket != 0)
        call_return_when_saved(call, ticket);
    else if (!timer->options.transient)
        call->gate.ticket = store_ticket(store); /* it may just have been loaded, or served */
}

static void method_watch(Call *call) {
    if (!watch_add(call->connection, params_string(&call->params, PARAM_MATCH, "*")))
        call_refuse(call, ERROR_FULL, "A connection can watch at most %d patterns in 'match'.",
                    PATTERNS_MAX);
}

static void method_publish(Call *call) {
    const char *topic = params_string(&call->params, PARAM_TOPIC, "");
    TEXT(event, TIMER_JSON_MAX);

    render_message(&event, topic, call->params.json, call->connection->uid);
    int64_t receivers = watch_broadcast(call->server, topic, &event, NULL);
    text_field(call->result, "\"receivers\":", receivers);
    call->extra_cost = (int)(receivers / 8);
}

/* It jumps once all that came before it has fired, and is answered once all that follows has. */
static void method_advance(Call *call) {
    Server *server = call->server;
    Connection *connection = call->connection;
    int64_t ms = params_int(&call->params, PARAM_MS, 0);

    if (!server->config.simulate) {
        call_refuse(call, ERROR_WRONG_STATE,
                    "Time can be advanced only in a daemon that was started with --simulate.");
    } else if (connection->last_ticket > server->store->done_ticket) {
        call_wait_for_save(call);
    } else if (sched_has_due(server->sched) || handlers_have_parked(connection)) {
        call->again = true;
    } else if (connection->advanced) {
        connection->advanced = false;
        call->gate.ticket = store_ticket(server->store);
    } else if (server->sched->now_us / US_PER_MS + ms > AGE_MS_MAX) {
        call_refuse(call, ERROR_BAD_PARAMS, "'ms' would take the clock past 10,000 years.");
    } else {
        keeper_advance(&server->keeper, ms, params_bool(&call->params, PARAM_OFF, false));
        call->again = connection->advanced = true;
    }
}

enum {
    FINDS_TIMER = 1 << 0,
    OWNER_ONLY = 1 << 1,
    MAKES_CHANGE = 1 << 2,
    CHANGES_TIMER = FINDS_TIMER | OWNER_ONLY | MAKES_CHANGE,
};

typedef struct Method {
    const char *name;
    void (*run)(Call *);
    uint32_t required, optional, flags;
} Method;

static const Method methods[] = {
    {"ack", method_ack, TAKES(TIMER), TAKES(OK) | TAKES(RELEASE), 0},
    {"register", method_register, TAKES(NAME),
     TAKES(EVERY_MS) | TAKES(AFTER_MS) | TAKES(PAYLOAD) | TAKES(HOLD) | TAKES(TRANSIENT) |
         TAKES(MAX_GAP_MS) | TAKES(DEADLINE_MS) | TAKES(ACCURACY_MS) | TAKES(LOG) | TAKES(REPLACE) |
         TAKES(OWNER),
     MAKES_CHANGE},
    {"cancel", method_cancel, TAKES(TIMER), 0, CHANGES_TIMER},
    {"pause", method_pause, TAKES(TIMER), 0, CHANGES_TIMER},
    {"resume", method_resume, TAKES(TIMER), 0, CHANGES_TIMER},
    {"trigger", method_trigger, TAKES(TIMER), TAKES(WAIT), FINDS_TIMER | OWNER_ONLY},
    {"serve", method_serve, TAKES(TIMER), TAKES(SINCE_MS), FINDS_TIMER | OWNER_ONLY},
    {"status", method_status, 0, 0, 0},
    {"show", method_show, TAKES(TIMER), 0, FINDS_TIMER},
    {"list", method_list, 0, TAKES(MATCH) | TAKES(AFTER_ID) | TAKES(LIMIT), 0},
    {"watch", method_watch, 0, TAKES(MATCH), 0},
    {"publish", method_publish, TAKES(TOPIC), TAKES(DATA), 0},
    {"advance", method_advance, TAKES(MS), TAKES(OFF), 0},
};

static const Method *find_method(Call *call, const char *name) {
    Nearest nearest = {.typed = name};

    for (size_t i = 0; i < ARRAY_SIZE(methods); i++)
        if (strcmp(methods[i].name, name) == 0)
            return &methods[i];
    for (size_t i = 0; i < ARRAY_SIZE(methods); i++)
        nearest_offer(&nearest, methods[i].name);
    call_refuse(call, ERROR_NO_METHOD, "There is no method '%.64s'. The nearest is '%s'.", name,
                nearest.best);
    return NULL;
}

bool call_find_timer(Call *call) {
    const Table *table = &call->server->sched->table;
    const char *name = params_string(&call->params, PARAM_TIMER, NULL);
    int64_t id = params_int(&call->params, PARAM_TIMER, 0);

    call->timer = name ? table_find_name(table, name) : table_find_id(table, id);
    if (call->timer && !call->timer->hidden)
        return true;
    if (name)
        return call_refuse(call, ERROR_NOT_FOUND, "There is no timer named '%s'.", name);
    return call_refuse(call, ERROR_NOT_FOUND, "There is no timer with the id %" PRId64 ".", id);
}

static bool read_params(Call *call, const Method *method, json_t *params) {
    /* Some libraries write "no parameters" as null or []. */
    bool none =
        !params || json_is_null(params) || (json_is_array(params) && !json_array_size(params));

    if (!none && !json_is_object(params))
        return call_refuse(call, ERROR_BAD_PARAMS, "'params' must be an object: they go by name.");
    call->error = params_read(&call->params, none ? NULL : params,
                              method->required | method->optional, method->required, &call->why);
    return call->error == ERROR_NONE;
}

void methods_call(Call *call, const char *name, json_t *params) {
    const Method *method = find_method(call, name);

    if (!method || !read_params(call, method, params) ||
        (method->flags & FINDS_TIMER && !call_find_timer(call)) ||
        (method->flags & OWNER_ONLY && !call_may_change(call, call->timer)))
        return;
    if (method->flags & MAKES_CHANGE && !changes_have_room(&call->server->changes))
        call_wait_for_save(call);
    else
        method->run(call);
}
