#include "rpc/replies.h"

#include "rpc/render.h"

/* These lie end to end in `held`, so that waiting allocates nothing. */
typedef struct Held {
    Gate gate;
    int64_t muted_id; /* or 0 */
    size_t size;      /* up to the next one */
    size_t length, head_length;
    int error;         /* of the save that failed it */
    bool skips_a_fire; /* one was in flight when the trigger came */
    char line[];
} Held;

void replies_init(Replies *replies, Timers *timers, const Client *client, Connection *connection) {
    replies->timers = timers;
    replies->client = client;
    replies->connection = connection;
    replies->held = text_on(replies->storage, sizeof(replies->storage));
}

static Held *held_at(const Replies *replies, size_t offset) {
    return offset < replies->held.length ? (void *)(replies->held.data + offset) : NULL;
}

static Held *held_next(const Replies *replies, const Held *held) {
    return held_at(replies, (size_t)((const char *)held - replies->held.data) + held->size);
}

bool replies_await_fire(const Replies *replies) {
    for (Held *held = held_at(replies, 0); held; held = held_next(replies, held))
        if (held->gate.awaited)
            return true;
    return false;
}

static void hold(Replies *replies, const Text *line, size_t head_length, Gate gate) {
    size_t room = line->length + (gate.awaited ? TIMER_JSON_MAX : 0);
    Held *held = (void *)(replies->held.data + replies->held.length);

    /* A reply that waits behind a trigger cannot hold back the fire that a trigger waits for. */
    if (gate.muted && timers_is_awaited(replies->timers, gate.muted) && replies_await_fire(replies))
        gate.muted = NULL;
    if (gate.muted)
        handlers_mute(&replies->timers->handlers, gate.muted);
    if (gate.awaited)
        timers_await(replies->timers, gate.awaited);

    *held = (Held){
        .gate = gate,
        .muted_id = gate.muted ? gate.muted->id : 0,
        .size = (sizeof(Held) + room + 7) / 8 * 8,
        .length = line->length,
        .head_length = head_length,
        .skips_a_fire = gate.awaited && run_is_in_flight(gate.awaited),
    };
    memcpy(held->line, line->data, line->length);
    replies->held.length += held->size;
}

void replies_add(Replies *replies, const Text *line, size_t head_length, Gate gate) {
    if (gate.ticket <= replies->timers->store->done_ticket)
        gate.ticket = 0;
    if (replies->held.length == 0 && gate.ticket == 0 && !gate.awaited)
        connection_send(replies->connection, line->data, line->length);
    else if (!replies->connection->deaf)
        hold(replies, line, head_length, gate);
}

static void send_held(Replies *replies, const Held *held) {
    TEXT(tail, 2 * sizeof(Why));
    Why why;

    if (held->error == 0) {
        connection_send(replies->connection, held->line, held->length);
        return;
    }
    why_set(&why, "The change was not made, because it cannot be saved in %s: %s.",
            replies->timers->store->folder, strerror(held->error));
    render_error(&tail, ERROR_STORAGE, &why);
    connection_send(replies->connection, held->line, held->head_length);
    connection_send(replies->connection, tail.data, tail.length);
}

static void unmute(Replies *replies, const Held *held) {
    if (held->muted_id != 0)
        handlers_unmute(&replies->timers->handlers, replies->client, held->muted_id);
}

void replies_release(Replies *replies) {
    size_t released = 0;

    for (Held *held; (held = held_at(replies, released)); released += held->size) {
        if (held->gate.ticket != 0 || held->gate.awaited ||
            connection_is_congested(replies->connection))
            break;
        send_held(replies, held);
        unmute(replies, held);
    }
    if (released == 0)
        return;
    if (replies_are_congested(replies))
        connection_wake(replies->connection);
    text_drop_front(&replies->held, released);
}

void replies_discard(Replies *replies) {
    for (Held *held = held_at(replies, 0); held; held = held_next(replies, held))
        unmute(replies, held);
    text_clear(&replies->held);
}

void replies_settle_save(Replies *replies) {
    const Store *store = replies->timers->store;

    for (Held *held = held_at(replies, 0); held; held = held_next(replies, held)) {
        if (held->gate.ticket != 0 && held->gate.ticket <= store->done_ticket) {
            held->gate.ticket = 0;
            held->error = held->gate.needs_success ? store->error : 0;
        }
    }
    replies_release(replies);
}

static void answer_trigger(const Replies *replies, Held *held, bool ok) {
    Text result = text_on(held->line + held->length, TIMER_JSON_MAX);

    text_flag(&result, "\"result\":{\"ok\":", ok);
    text_add(&result, ",");
    render_timer_fields(&result, replies->timers->clocks, held->gate.awaited);
    text_add(&result, "}}\n");
    held->length += result.length;
    held->gate.awaited = NULL;
}

void replies_settle_fire(Replies *replies, const Notice *notice) {
    for (Held *held = held_at(replies, 0); held; held = held_next(replies, held)) {
        if (held->gate.awaited != notice->timer)
            continue;
        if (!held->skips_a_fire || notice->kind == NOTICE_ENDED)
            answer_trigger(replies, held, notice->ok);
        held->skips_a_fire = false;
        connection_wake(replies->connection);
    }
}
