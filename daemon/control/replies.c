#include "control/replies.h"

#include "control/render.h"

/* These lie end to end in a connection's `held`, so that waiting allocates nothing. */
typedef struct Held {
    Gate gate;
    size_t size; /* up to the next one */
    size_t length, head_length;
    int error;         /* of the save that failed it */
    bool skips_a_fire; /* one was in flight when the trigger came */
    char line[];
} Held;

static Held *held_at(const Connection *connection, size_t offset) {
    return offset < connection->held.length ? (void *)(connection->held.data + offset) : NULL;
}

static Held *held_next(const Connection *connection, const Held *held) {
    return held_at(connection, (size_t)((const char *)held - connection->held.data) + held->size);
}

bool replies_await_fire(const Connection *connection) {
    for (Held *held = held_at(connection, 0); held; held = held_next(connection, held))
        if (held->gate.awaited)
            return true;
    return false;
}

static void hold(Connection *connection, const Text *line, size_t head_length, Gate gate) {
    size_t room = line->length + (gate.awaited ? TIMER_JSON_MAX : 0);
    Held *held = (void *)(connection->held.data + connection->held.length);

    /* A reply that waits behind a trigger cannot hold back the fire that a trigger waits for. */
    if (gate.silenced && gate.silenced->awaited && replies_await_fire(connection))
        gate.silenced = NULL;
    if (gate.silenced)
        sched_hold(connection->server->sched, gate.silenced);
    if (gate.awaited)
        gate.awaited->awaited = true;

    *held = (Held){
        .gate = gate,
        .size = (sizeof(Held) + room + 7) / 8 * 8,
        .length = line->length,
        .head_length = head_length,
        .skips_a_fire = gate.awaited && gate.awaited->in_flight,
    };
    memcpy(held->line, line->data, line->length);
    connection->held.length += held->size;
}

void replies_add(Connection *connection, const Text *line, size_t head_length, Gate gate) {
    if (gate.ticket <= connection->server->store->done_ticket)
        gate.ticket = 0;
    if (connection->held.length == 0 && gate.ticket == 0 && !gate.awaited)
        connection_send(connection, line->data, line->length);
    else if (!connection->deaf)
        hold(connection, line, head_length, gate);
}

static void send_held(Connection *connection, const Held *held) {
    TEXT(tail, 2 * sizeof(Why));
    Why why;

    if (held->error == 0) {
        connection_send(connection, held->line, held->length);
        return;
    }
    why_set(&why, "The change was not made, because it cannot be saved in %s: %s.",
            connection->server->config.state_folder, strerror(held->error));
    render_error(&tail, ERROR_STORAGE, &why);
    connection_send(connection, held->line, held->head_length);
    connection_send(connection, tail.data, tail.length);
}

static void unsilence(Connection *connection, Held *held) {
    if (held->gate.silenced)
        sched_release(connection->server->sched, held->gate.silenced);
    held->gate.silenced = NULL;
}

void replies_unsilence(Connection *connection, const Timer *timer) {
    for (Held *held = held_at(connection, 0); held; held = held_next(connection, held))
        if (held->gate.silenced == timer)
            unsilence(connection, held);
}

void replies_release(Connection *connection) {
    size_t released = 0;

    for (Held *held; (held = held_at(connection, released)); released += held->size) {
        if (held->gate.ticket != 0 || held->gate.awaited || connection_is_congested(connection))
            break;
        send_held(connection, held);
        unsilence(connection, held);
    }
    if (released == 0)
        return;
    if (connection->held.length >= HELD_CONGESTED)
        connection_wake(connection);
    text_drop_front(&connection->held, released);
}

void replies_discard(Connection *connection) {
    for (Held *held = held_at(connection, 0); held; held = held_next(connection, held))
        unsilence(connection, held);
    text_clear(&connection->held);
}

void replies_settle_save(Server *server) {
    Connection *connection;

    TAILQ_FOREACH (connection, &server->connections, link) {
        for (Held *held = held_at(connection, 0); held; held = held_next(connection, held)) {
            if (held->gate.ticket != 0 && held->gate.ticket <= server->store->done_ticket) {
                held->gate.ticket = 0;
                held->error = held->gate.needs_success ? server->store->error : 0;
            }
        }
        replies_release(connection);
        if (connection->waiting)
            connection_wake(connection);
        connection->waiting = false;
    }
}

static void answer_trigger(const Server *server, Held *held, bool ok) {
    Text result = text_on(held->line + held->length, TIMER_JSON_MAX);

    text_flag(&result, "\"result\":{\"ok\":", ok);
    text_add(&result, ",");
    render_timer_fields(&result, held->gate.awaited, server->sched->now_us);
    text_add(&result, "}}\n");
    held->length += result.length;
    held->gate.awaited = NULL;
}

void replies_settle_fire(Server *server, Timer *timer, bool ok) {
    Connection *connection;

    if (!timer->awaited)
        return;
    timer->awaited = false;
    TAILQ_FOREACH (connection, &server->connections, link) {
        for (Held *held = held_at(connection, 0); held; held = held_next(connection, held)) {
            if (held->gate.awaited != timer)
                continue;
            if (held->skips_a_fire && !timer->ended)
                timer->awaited = true;
            else
                answer_trigger(server, held, ok);
            held->skips_a_fire = false;
            connection_wake(connection);
        }
    }
}
