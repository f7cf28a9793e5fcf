#include "rpc/methods.h"

#include "base/nearest.h"
#include "rpc/method.h"

enum {
    FINDS_TIMER = 1 << 0,
    OWNER_ONLY = 1 << 1,
    MAKES_CHANGE = 1 << 2,
    CHANGES_TIMER = FINDS_TIMER | OWNER_ONLY | MAKES_CHANGE,
};

typedef struct Method {
    const char *name;
    void (*run)(Call *);
    uint64_t required, optional;
    uint32_t flags;
} Method;

static const Method methods[] = {
    {"ack", method_ack, TAKES(TIMER),
     TAKES(OK) | TAKES(RELEASE) | TAKES(CODE) | TAKES(INTERRUPTED) | TAKES(GIVE_UP) |
         TAKES(UNCLEAN) | TAKES(UNMET) | TAKES(NOTE) | TAKES(MESSAGE),
     0},
    {"register", method_register, TAKES(NAME),
     TAKES(EVERY_MS) | TAKES(AFTER_MS) | TAKES(PAYLOAD) | TAKES(HOLD) | TAKES(TRANSIENT) |
         TAKES(MAX_GAP_MS) | TAKES(DEADLINE_MS) | TAKES(ACCURACY_MS) | TAKES(LOG) | TAKES(REPLACE) |
         TAKES(OWNER) | TAKES(RETRIES) | TAKES(AT) | TAKES(WAKE) | TAKES(UNTIL) | TAKES(LOCATION) |
         TAKES(FROM_FILE) | TAKES(FROM_CARD),
     MAKES_CHANGE},
    {"cancel", method_cancel, TAKES(TIMER), 0, CHANGES_TIMER},
    {"pause", method_pause, TAKES(TIMER), 0, CHANGES_TIMER},
    {"resume", method_resume, TAKES(TIMER), 0, CHANGES_TIMER},
    {"stop", method_stop, TAKES(TIMER), TAKES(FOR_MS), FINDS_TIMER | OWNER_ONLY},
    {"trigger", method_trigger, TAKES(TIMER), TAKES(WAIT) | TAKES(FOR_MS),
     FINDS_TIMER | OWNER_ONLY},
    {"serve", method_serve, TAKES(TIMER),
     TAKES(SINCE_MS) | TAKES(TIMEOUT_MS) | TAKES(WANTS_HUNG) | TAKES(HEARS_OFFS) | TAKES(REJOINS) |
         TAKES(REJOIN_AGE_MS) | TAKES(SWITCHES),
     FINDS_TIMER | OWNER_ONLY},
    {"restart", method_restart, TAKES(TIMER), 0, FINDS_TIMER | OWNER_ONLY},
    {"cleanup", method_cleanup, TAKES(NAME), TAKES(UNCLEAN) | TAKES(OFF_FAILED) | TAKES(MESSAGE),
     0},
    {"status", method_status, 0, 0, 0},
    {"clock", method_clock, 0, 0, 0},
    {"show", method_show, TAKES(TIMER), 0, FINDS_TIMER},
    {"list", method_list, 0, TAKES(MATCH) | TAKES(AFTER_ID) | TAKES(LIMIT), 0},
    {"watch", method_watch, 0, TAKES(MATCH) | TAKES(CHANGES), 0},
    {"publish", method_publish, TAKES(TOPIC), TAKES(DATA), 0},
    {"flush", method_flush, 0, 0, 0},
    {"sleeping", method_sleeping, 0, TAKES(OFF), 0},
    {"advance", method_advance, TAKES(MS), TAKES(OFF), 0},
    {"set_date", method_set_date, TAKES(UNIX_MS), TAKES(SYNCHRONIZED), 0},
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

static bool touches_saved_timer(const Call *call) {
    const Timer *timer = call->timer;

    if (timer)
        return !timer->options.transient;
    timer = table_find_name(&call->engine.timers->sched->table,
                            params_string(&call->params, PARAM_NAME, ""));
    return !params_bool(&call->params, PARAM_TRANSIENT, false) ||
           (timer && !timer->options.transient);
}

static bool must_wait(const Call *call, const Method *method) {
    return (method->flags & MAKES_CHANGE && !changes_have_room(call->engine.changes)) ||
           (method->flags & (MAKES_CHANGE | OWNER_ONLY) &&
            call->engine.housekeeping->blocks_saved_timers && touches_saved_timer(call));
}

void methods_call(Call *call, const char *name, json_t *params) {
    const Method *method = find_method(call, name);

    if (!method || !read_params(call, method, params) ||
        (method->flags & FINDS_TIMER && !call_find_timer(call)) ||
        (method->flags & OWNER_ONLY && !call_may_change(call, call->timer)))
        return;
    if (must_wait(call, method))
        call_wait_for_save(call);
    else
        method->run(call);
}
