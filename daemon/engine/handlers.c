#include "engine/handlers.h"

typedef struct Seat {
    uint16_t client : 14;
    bool parked : 1, muted : 1; /* each is a hold on the timer */
} Seat;

bool handlers_init(Handlers *handlers, Sched *sched) {
    handlers->sched = sched;
    return (handlers->seats = calloc(sched->table.capacity, sizeof(Seat))) &&
           rings_init(&handlers->lists, 2 * CLIENTS_MAX, sched->table.capacity);
}

void handlers_deinit(Handlers *handlers) {
    free(handlers->seats);
    rings_deinit(&handlers->lists);
}

static uint32_t slot_of(const Handlers *handlers, const Timer *timer) {
    return table_slot(&handlers->sched->table, timer);
}

static Seat *seat_of(const Handlers *handlers, const Timer *timer) {
    return &handlers->seats[slot_of(handlers, timer)];
}

static uint32_t list_of(uint32_t client, bool parked) {
    return 2 * client + parked;
}

static Timer *first_of(const Handlers *handlers, const Client *client, bool parked) {
    return table_at(&handlers->sched->table,
                    rings_first(&handlers->lists, list_of(client->number, parked)));
}

const Client *handlers_find(const Handlers *handlers, const Timer *timer) {
    return timer->served ? handlers->clients[seat_of(handlers, timer)->client] : NULL;
}

Timer *handlers_first_parked(const Handlers *handlers, const Client *client) {
    return first_of(handlers, client, true);
}

Timer *handlers_any(const Handlers *handlers, const Client *client) {
    Timer *parked = first_of(handlers, client, true);

    return parked ? parked : first_of(handlers, client, false);
}

static bool change_hold(Sched *sched, Timer *timer, bool had, bool wanted) {
    if (had != wanted)
        (wanted ? sched_hold : sched_release)(sched, timer);
    return wanted;
}

void handlers_set_parked(Handlers *handlers, Timer *timer, bool parked) {
    Seat *seat = seat_of(handlers, timer);

    rings_append(&handlers->lists, list_of(seat->client, parked), slot_of(handlers, timer));
    seat->parked = change_hold(handlers->sched, timer, seat->parked, parked);
}

static void set_muted(Handlers *handlers, Timer *timer, bool muted) {
    Seat *seat = seat_of(handlers, timer);

    seat->muted = change_hold(handlers->sched, timer, seat->muted, muted);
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
    seat_of(handlers, timer)->client = client->number & (CLIENTS_MAX - 1);
    handlers_set_parked(handlers, timer, false);
    timer->served = timer->options.held = true;
    sched_requeue(handlers->sched, timer);
}

void handlers_detach(Handlers *handlers, Timer *timer) {
    handlers_set_parked(handlers, timer, false);
    set_muted(handlers, timer, false);
    rings_remove(&handlers->lists, slot_of(handlers, timer));
    timer->served = false;
    sched_requeue(handlers->sched, timer);
}
