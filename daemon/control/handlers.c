#include "control/handlers.h"

#include "control/delivery.h"
#include "control/replies.h"

/* Each descriptor has two lists in server->served: the parked timers, and the others. */
static uint32_t list_of(const Connection *handler, bool parked) {
    return 2 * (uint32_t)handler->fd + parked;
}

static Timer *first_of(const Connection *handler, bool parked) {
    const Server *server = handler->server;

    return table_at(&server->sched->table, rings_first(&server->served, list_of(handler, parked)));
}

static void set_parked(Connection *handler, Timer *timer, bool parked) {
    Sched *sched = handler->server->sched;

    rings_append(&handler->server->served, list_of(handler, parked),
                 table_slot(&sched->table, timer));
    if (parked && !timer->parked)
        sched_hold(sched, timer);
    else if (!parked && timer->parked)
        sched_release(sched, timer);
    timer->parked = parked;
}

Connection *handlers_find(const Server *server, const Timer *timer) {
    if (!timer->served)
        return NULL;
    return server->by_fd[server->handler_fds[table_slot(&server->sched->table, timer)]];
}

void handlers_attach(Connection *handler, Timer *timer) {
    Server *server = handler->server;

    server->handler_fds[table_slot(&server->sched->table, timer)] = (uint16_t)handler->fd;
    set_parked(handler, timer, false);
    sched_set_served(server->sched, timer, true);
}

void handlers_detach(Server *server, Timer *timer) {
    Connection *handler = handlers_find(server, timer);

    set_parked(handler, timer, false);
    if (timer->holds > 0)
        replies_unsilence(handler, timer);
    rings_remove(&server->served, table_slot(&server->sched->table, timer));
    sched_set_served(server->sched, timer, false);
}

void handlers_leave(Connection *handler) {
    for (Timer *timer; (timer = first_of(handler, true)) || (timer = first_of(handler, false));) {
        handlers_detach(handler->server, timer);
        if (timer->in_flight)
            delivery_fail(handler->server, timer, "its handler disconnected");
    }
}

void handlers_park(Connection *handler, Timer *timer) {
    set_parked(handler, timer, true);
}

bool handlers_serve_any(const Connection *connection) {
    return first_of(connection, false) || first_of(connection, true);
}

bool handlers_have_parked(const Connection *handler) {
    return first_of(handler, true) != NULL;
}

int handlers_unpark(Connection *handler, int most) {
    int count = 0;

    for (Timer *timer; !connection_is_congested(handler) && (timer = first_of(handler, true));
         count++) {
        if (count == most) {
            connection_wake(handler);
            break;
        }
        set_parked(handler, timer, false);
        delivery_offer(handler->server, timer); /* from the queue, it could be parked again last */
    }
    return count;
}
