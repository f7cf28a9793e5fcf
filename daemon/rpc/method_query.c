/* The methods that any client may call and that change no timer. */
#include "rpc/method.h"
#include "rpc/render.h"

enum { NAMES_PER_TURN = 2048, NAMES_PER_COST = 32 };

void method_show(Call *call) {
    call_return_timer(call, call->timer);
}

/* Looks for one more than the page holds. Returns false if it has to go on in the next turn. */
static bool search(Call *call, ListProgress *progress, size_t limit) {
    const Table *table = &call->engine.timers->sched->table;
    const char *pattern = params_string(&call->params, PARAM_MATCH, "*");
    uint32_t position =
        table_seek(table, max64(progress->seen_id, params_int(&call->params, PARAM_AFTER_ID, 0)));

    for (int seen = 0; seen < NAMES_PER_TURN; seen++) {
        const Timer *timer = progress->n_found <= limit ? table_next(table, &position) : NULL;
        if (!timer) {
            call->extra_cost = seen / NAMES_PER_COST;
            return true;
        }
        progress->seen_id = timer->id;
        if (watch_matches(pattern, timer->name))
            progress->found[progress->n_found++] = timer->id;
    }
    return false;
}

void method_list(Call *call) {
    ListProgress *progress = &call->caller->list;
    size_t limit = (size_t)params_int(&call->params, PARAM_LIMIT, LIST_PAGE_MAX), listed = 0;
    bool more = false;

    if (!search(call, progress, limit)) {
        call->again = true;
        return;
    }
    text_add(call->result, "\"timers\":[");
    for (size_t i = 0; i < progress->n_found; i++) {
        const Timer *timer = table_find_id(&call->engine.timers->sched->table, progress->found[i]);
        if (timer && !timer->hidden && listed < limit) {
            text_add(call->result, listed++ ? ",{" : "{");
            call_return_timer(call, timer);
            text_add(call->result, "}");
        }
        more = i == limit;
    }
    text_flag(call->result, "],\"more\":", more);
    progress->seen_id = 0;
    progress->n_found = 0;
}

void method_watch(Call *call) {
    call->caller->watcher.wants_changes |= params_bool(&call->params, PARAM_CHANGES, false);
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
