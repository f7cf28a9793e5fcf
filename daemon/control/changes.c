#include "control/changes.h"

#include "control/handlers.h"
#include "control/history.h"
#include "control/timers.h"

static bool removes(ChangeKind kind) {
    return kind == CHANGE_CANCELLED || kind == CHANGE_REPLACED;
}

static void free_old_payload(const Change *change) {
    if (change->owns_old_payload)
        free(change->before.options.payload);
}

void changes_deinit(Changes *changes) {
    for (size_t i = 0; i < changes->count; i++)
        free_old_payload(&changes->pending[i]);
}

bool changes_have_room(const Changes *changes) {
    return changes->count + 2 <= CHANGES_MAX;
}

static void commit(Server *server, const Change *change) {
    static const char *const words[] = {
        [CHANGE_REGISTERED] = "registered", [CHANGE_UPDATED] = "updated",
        [CHANGE_PAUSED] = "paused",         [CHANGE_RESUMED] = "resumed",
        [CHANGE_CANCELLED] = "cancelled",   [CHANGE_REPLACED] = "replaced",
    };

    history_change(server->log, change->timer, words[change->kind]);
    free_old_payload(change);
    if (removes(change->kind))
        timers_end(server, change->timer);
    timers_release(server, change->timer);
}

static void revert(Server *server, const Change *change) {
    Timer *timer = change->timer;
    TimerOptions refused = timer->options;

    sched_revert(server->sched, timer, &change->before);
    timers_recharge(server, timer, &refused);
    timers_changed(server, timer, false);
    if (change->owns_old_payload)
        free(refused.payload);
}

static void roll_back(Server *server, const Change *change) {
    if (change->timer->ended)
        free_old_payload(change);
    else if (change->kind == CHANGE_REGISTERED)
        timers_end(server, change->timer);
    else if (removes(change->kind))
        timers_unhide(server, change->timer);
    else
        revert(server, change);
    timers_release(server, change->timer);
}

int64_t changes_note(Server *server, ChangeKind kind, Timer *timer, const Timer *before,
                     bool durable) {
    Change change = {.timer = timer, .kind = kind};

    if (before) {
        change.before = *before;
        change.owns_old_payload = before->options.payload != timer->options.payload;
    }
    sched_hold(server->sched, timer);
    if (removes(kind))
        timers_hide(server, timer);
    else
        timers_changed(server, timer, true);
    if (!durable) {
        commit(server, &change);
        return 0;
    }
    store_save_now(server->store);
    change.ticket = store_ticket(server->store);
    server->changes.pending[server->changes.count++] = change;
    return change.ticket;
}

void changes_settle(Server *server) {
    Changes *changes = &server->changes;
    size_t done = 0;

    /* The file may hold what is being refused, so try at once to write one that does not. */
    if (server->store->error != 0 && changes->count > 0)
        store_save_now(server->store);
    while (server->store->error != 0 && changes->count > 0)
        roll_back(server, &changes->pending[--changes->count]);
    while (done < changes->count && changes->pending[done].ticket <= server->store->done_ticket)
        commit(server, &changes->pending[done++]);
    changes->count -= done;
    memmove(changes->pending, changes->pending + done, changes->count * sizeof(Change));
}

void changes_credit(Changes *changes, const Sched *sched, const Credit *credit) {
    for (size_t i = 0; i < changes->count; i++)
        sched_credit_copy(sched, &changes->pending[i].before, credit);
}

void changes_keep_held(Changes *changes, const Timer *timer) {
    for (size_t i = 0; i < changes->count; i++)
        changes->pending[i].before.options.held |= changes->pending[i].timer == timer;
}

int64_t changes_ticket_of(const Changes *changes, const Timer *timer) {
    for (size_t i = timer->holds > 0 ? changes->count : 0; i-- > 0;)
        if (changes->pending[i].timer == timer)
            return changes->pending[i].ticket;
    return 0;
}

static bool may_come_back(const Timer *timer) {
    return timer->hidden && !timer->ended;
}

bool changes_hide_name(const Changes *changes, const char *name) {
    for (size_t i = 0; i < changes->count; i++) {
        const Timer *timer = changes->pending[i].timer;
        if (may_come_back(timer) && strcmp(timer->name, name) == 0)
            return true;
    }
    return false;
}

Timer *changes_find_hidden(const Connection *handler, const char *name, int64_t id) {
    const Changes *changes = &handler->server->changes;

    for (size_t i = 0; i < changes->count; i++) {
        Timer *timer = changes->pending[i].timer;
        if (may_come_back(timer) && handlers_find(handler->server, timer) == handler &&
            (name ? strcmp(timer->name, name) == 0 : timer->id == id))
            return timer;
    }
    return NULL;
}
