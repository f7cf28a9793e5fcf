#include "rpc/replies.h"

#include "rpc/render.h"

/* These lie end to end in `waiting`, so that waiting allocates nothing. */
typedef struct WaitingReply {
    ReplyWait wait;
    int64_t muted_id; /* or 0 */
    size_t size;      /* up to the next one */
    size_t length, head_length;
    int error;         /* of the save that failed it */
    bool skips_a_fire; /* one was in flight when the trigger came */
    char line[];
} WaitingReply;

void replies_init(Replies *replies, Timers *timers, const Client *client, Connection *connection) {
    replies->timers = timers;
    replies->client = client;
    replies->connection = connection;
    replies->waiting = text_on(replies->storage, sizeof(replies->storage));
}

static WaitingReply *waiting_at(const Replies *replies, size_t offset) {
    return offset < replies->waiting.length ? (void *)(replies->waiting.data + offset) : NULL;
}

static WaitingReply *waiting_next(const Replies *replies, const WaitingReply *waiting) {
    return waiting_at(replies,
                      (size_t)((const char *)waiting - replies->waiting.data) + waiting->size);
}

bool replies_await_fire(const Replies *replies) {
    for (WaitingReply *waiting = waiting_at(replies, 0); waiting;
         waiting = waiting_next(replies, waiting))
        if (waiting->wait.awaited)
            return true;
    return false;
}

static void add_waiting(Replies *replies, const Text *line, size_t head_length, ReplyWait wait) {
    size_t room = line->length + (wait.awaited ? TIMER_JSON_MAX : 0);
    WaitingReply *waiting = (void *)(replies->waiting.data + replies->waiting.length);

    /* A reply that waits behind a trigger cannot hold back the fire that a trigger waits for. */
    if (wait.muted && timers_is_awaited(replies->timers, wait.muted) && replies_await_fire(replies))
        wait.muted = NULL;
    if (wait.muted)
        handlers_mute(&replies->timers->handlers, wait.muted);
    if (wait.awaited)
        timers_await(replies->timers, wait.awaited);

    *waiting = (WaitingReply){
        .wait = wait,
        .muted_id = wait.muted ? wait.muted->id : 0,
        .size = (sizeof(WaitingReply) + room + 7) / 8 * 8,
        .length = line->length,
        .head_length = head_length,
        .skips_a_fire = wait.awaited && run_is_in_flight(wait.awaited),
    };
    memcpy(waiting->line, line->data, line->length);
    replies->waiting.length += waiting->size;
}

void replies_add(Replies *replies, const Text *line, size_t head_length, ReplyWait wait) {
    if (wait.ticket <= replies->timers->store->done_ticket)
        wait.ticket = 0;
    if (replies->waiting.length == 0 && wait.ticket == 0 && !wait.awaited)
        connection_send(replies->connection, line->data, line->length);
    else if (!replies->connection->deaf)
        add_waiting(replies, line, head_length, wait);
}

static void send_waiting(Replies *replies, const WaitingReply *waiting) {
    TEXT(tail, 2 * sizeof(ErrorMessage));
    ErrorMessage why;

    if (waiting->error == 0) {
        connection_send(replies->connection, waiting->line, waiting->length);
        return;
    }
    error_set(&why, "The change was not made, because it cannot be saved in %s: %s.",
              replies->timers->store->directory, strerror(waiting->error));
    render_error(&tail, ERROR_STORAGE, &why);
    connection_send(replies->connection, waiting->line, waiting->head_length);
    connection_send(replies->connection, tail.data, tail.length);
}

static void unmute(Replies *replies, const WaitingReply *waiting) {
    if (waiting->muted_id != 0)
        handlers_unmute(&replies->timers->handlers, replies->client, waiting->muted_id);
}

void replies_release(Replies *replies) {
    size_t released = 0;

    for (WaitingReply *waiting; (waiting = waiting_at(replies, released));
         released += waiting->size) {
        if (waiting->wait.ticket != 0 || waiting->wait.awaited ||
            connection_is_congested(replies->connection))
            break;
        send_waiting(replies, waiting);
        unmute(replies, waiting);
    }
    if (released == 0)
        return;
    if (replies_are_congested(replies))
        connection_wake(replies->connection);
    text_drop_front(&replies->waiting, released);
}

void replies_discard(Replies *replies) {
    for (WaitingReply *waiting = waiting_at(replies, 0); waiting;
         waiting = waiting_next(replies, waiting))
        unmute(replies, waiting);
    text_clear(&replies->waiting);
}

void replies_settle_save(Replies *replies) {
    const Store *store = replies->timers->store;

    for (WaitingReply *waiting = waiting_at(replies, 0); waiting;
         waiting = waiting_next(replies, waiting)) {
        if (waiting->wait.ticket != 0 && waiting->wait.ticket <= store->done_ticket) {
            waiting->wait.ticket = 0;
            waiting->error = waiting->wait.needs_success ? store->error : 0;
        }
    }
    replies_release(replies);
}

static void answer_trigger(const Replies *replies, WaitingReply *waiting, bool ok) {
    Text result = text_on(waiting->line + waiting->length, TIMER_JSON_MAX);

    text_flag(&result, "\"result\":{\"ok\":", ok);
    text_add(&result, ",");
    render_timer_fields(&result, replies->timers->clocks, waiting->wait.awaited);
    text_add(&result, "}}\n");
    waiting->length += result.length;
    waiting->wait.awaited = NULL;
}

void replies_settle_fire(Replies *replies, const Notice *notice) {
    for (WaitingReply *waiting = waiting_at(replies, 0); waiting;
         waiting = waiting_next(replies, waiting)) {
        if (waiting->wait.awaited != notice->timer)
            continue;
        if (!waiting->skips_a_fire || notice->kind == NOTICE_ENDED)
            answer_trigger(replies, waiting, notice->ok);
        waiting->skips_a_fire = false;
        connection_wake(replies->connection);
    }
}
