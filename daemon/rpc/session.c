#include "rpc/session.h"

#include "rpc/request.h"

enum { SLICE_COST = 64 };

Session *session_new(const Engine *engine, Net *net, Bus *bus, int fd, uint32_t uid) {
    Session *session = calloc(1, sizeof(*session));

    if (!session || !connection_init(&session->connection, net, fd)) {
        free(session);
        return NULL;
    }
    session->engine = engine;
    session->caller.client = (Client){(uint16_t)fd, uid};
    session->caller.watcher.bus = bus;
    session->caller.watcher.connection = &session->connection;
    replies_init(&session->replies, engine->timers, &session->caller.client, &session->connection);
    return session;
}

void session_free(Session *session) {
    watch_stop(&session->caller.watcher);
    connection_deinit(&session->connection);
    free(session);
}

static bool takes_requests(const Session *session) {
    return !session->connection.input_done && !session->caller.waiting &&
           !connection_is_congested(&session->connection) &&
           !replies_are_congested(&session->replies);
}

static void end_input(Session *session) {
    connection_end_input(&session->connection);
    delivery_leave(session->engine->delivery, &session->caller.client);
}

static void expel(Session *session, Request *request, Span line, ErrorCode code,
                  const ErrorMessage *why) {
    request_refuse(request, line, code, why);
    watch_stop(&session->caller.watcher);
    end_input(session);
}

/* The ack that would free a handler's replies may lie behind requests that there is no room for. */
static void break_deadlock(Session *session, Request *request) {
    ErrorMessage why;

    if (!replies_are_congested(&session->replies) ||
        !handlers_any(&session->engine->timers->handlers, &session->caller.client) ||
        !replies_await_fire(&session->replies))
        return;
    error_set(&why, "Too many replies wait behind a trigger, so the connection is closed. "
                    "Use 'wait' from a connection that serves no timer.");
    replies_discard(&session->replies);
    expel(session, request, (Span){0}, ERROR_FULL, &why);
}

/* Takes one request, or reads. Returns the cost, or 0 if there is nothing to do. */
static int take_input(Session *session, Request *request) {
    Span line;
    ErrorMessage why;

    switch (connection_peek(&session->connection, &line)) {
    case INPUT_LINE:
        if (!request_handle(request, line))
            return SLICE_COST;
        connection_consume(&session->connection);
        return request->cost;
    case INPUT_TOO_LONG:
        error_set(&why, "The line is longer than %d bytes, so the connection is closed.",
                  LINE_BYTES_MAX);
        expel(session, request, line, ERROR_TOO_LARGE, &why);
        return 1;
    case INPUT_END:
        end_input(session);
        return 1;
    case INPUT_READ:
        return 1;
    default:
        return 0;
    }
}

/* Sends what has been waiting for the client to read. Returns the cost. */
static int catch_up(Session *session) {
    const Engine *engine = session->engine;
    const Client *client = &session->caller.client;

    if (session->connection.deaf) {
        replies_discard(&session->replies);
        watch_stop(&session->caller.watcher);
    }
    replies_release(&session->replies);
    watch_report_lost(&session->caller.watcher);
    if (!handlers_first_parked(&engine->timers->handlers, client))
        return 0;
    housekeeping_tick(engine->housekeeping);
    int count = delivery_unpark(engine->delivery, client, SLICE_COST / 2);
    if (count == SLICE_COST / 2)
        connection_wake(&session->connection);
    return count;
}

int session_run(Session *session, char reply_storage[REPLY_BYTES_MAX]) {
    Request request = {session->engine, &session->caller, &session->replies,
                       text_on(reply_storage, REPLY_BYTES_MAX)};
    int cost = catch_up(session), step = 1;

    while (cost < SLICE_COST && step > 0 && takes_requests(session)) {
        step = take_input(session, &request);
        cost += step;
    }
    break_deadlock(session, &request);
    if (!takes_requests(session))
        connection_check_peer(&session->connection);
    else if (step > 0)
        connection_wake(&session->connection);
    return cost + 1;
}

bool session_is_over(const Session *session) {
    const Connection *connection = &session->connection;
    bool is_owed = connection->out.length > 0 || session->replies.waiting.length > 0 ||
                   session->caller.watcher.n_patterns > 0;

    return connection->input_done && (connection->deaf || !is_owed);
}
