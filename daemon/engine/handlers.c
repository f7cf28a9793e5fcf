#include "engine/handlers.h"

typedef struct ServedTimer {
    uint16_t client : 14;
    bool parked : 1, muted : 1; /* each of these blocks the timer */
} ServedTimer;

bool handlers_init(Handlers *handlers, Sched *sched) {
    handlers->sched = sched;
    return (handlers->served = calloc(sched->table.capacity, sizeof(ServedTimer))) &&
           index_lists_init(&handlers->lists, 2 * CLIENTS_MAX, sched->table.capacity);
}

void handlers_deinit(Handlers *handlers) {
    free(handlers->served);
    index_lists_deinit(&handlers->lists);
}

static uint32_t index_of(const Handlers *handlers, const Timer *timer) {
    return table_index(&handlers->sched->table, timer);
}

static ServedTimer *served_of(const Handlers *handlers, const Timer *timer) {
    return &handlers->served[index_of(handlers, timer)];
}

static uint32_t list_of(uint32_t client, bool parked) {
    return 2 * client + parked;
}

static Timer *first_of(const Handlers *handlers, const Client *client, bool parked) {
    return table_at(&handlers->sched->table,
                    index_lists_first(&handlers->lists, list_of(client->number, parked)));
}

const Client *handlers_find(const Handlers *handlers, const Timer *timer) {
    return timer->served ? handlers->clients[served_of(handlers, timer)->client] : NULL;
}

Timer *handlers_first_parked(const Handlers *handlers, const Client *client) {
    return first_of(handlers, client, true);
}

Timer *handlers_any(const Handlers *handlers, const Client *client) {
    Timer *parked = first_of(handlers, client, true);

    return parked ? parked : first_of(handlers, client, false);
}

static bool set_blocked(Sched *sched, Timer *timer, bool had, bool wanted) {
    if (had != wanted)
        (wanted ? sched_block : sched_unblock)(sched, timer);
    return wanted;
}

void handlers_set_parked(Handlers *handlers, Timer *timer, bool parked) {
    ServedTimer *served = served_of(handlers, timer);

    index_lists_append(&handlers->lists, list_of(served->client, parked),
                       index_of(handlers, timer));
    served->parked = set_blocked(handlers->sched, timer, served->parked, parked);
}

static void set_muted(Handlers *handlers, Timer *timer, bool muted) {
    ServedTimer *served = served_of(handlers, timer);

    served->muted = set_blocked(handlers->sched, timer, served->muted, muted);
}

void handlers_mute(Handlers *handlers, Timer *timer) {
    set_muted(handlers, timer, true);
}

void handlers_unmute(Handlers *handlers, const Client *client, int64_t id) {
    Timer *timer = table_find_id(&handlers->sched->table, id);

    if (timer && handlers_find(handlers, timer) == client)
        set_muted(handlers, timer, false);
}

void handlers_attach(Handlers *handlers, const Client *client, Timer *timer) {
    handlers->clients[client->number] = client;
    served_of(handlers, timer)->client = client->number & (CLIENTS_MAX - 1);
    handlers_set_parked(handlers, timer, false);
    timer->served = timer->options.held = true;
    sched_requeue(handlers->sched, timer);
}

void handlers_detach(Handlers *handlers, Timer *timer) {
    handlers_set_parked(handlers, timer, false);
    set_muted(handlers, timer, false);
    index_lists_remove(&handlers->lists, index_of(handlers, timer));
    timer->served = false;
    sched_requeue(handlers->sched, timer);
}
