#include "control/connection.h"

#include <poll.h>

#include "control/handlers.h"
#include "control/replies.h"
#include "control/request.h"
#include "control/timers.h"
#include "control/watch.h"

/* In the units of request_handle(). */
enum {
    SLICE_COST = 64,
    TURN_COST = 128
};

void connection_wake(Connection *connection) {
    if (!connection->runnable)
        TAILQ_INSERT_TAIL(&connection->server->runnable, connection, runnable_link);
    connection->runnable = true;
}

static void want_flush(Connection *connection) {
    if (connection->unflushed || connection->blocked)
        return;
    TAILQ_INSERT_TAIL(&connection->server->unflushed, connection, unflushed_link);
    connection->unflushed = true;
}

static void on_readable(evutil_socket_t fd, short what, void *context) {
    Connection *connection = context;

    connection->may_read = true;
    connection_wake(connection);
}

static void on_writable(evutil_socket_t fd, short what, void *context) {
    Connection *connection = context;

    connection->blocked = false;
    want_flush(connection);
}

static void free_events(Connection *connection) {
    if (connection->on_readable)
        event_free(connection->on_readable);
    if (connection->on_writable)
        event_free(connection->on_writable);
}

Connection *connection_new(Server *server, int fd, uint32_t uid) {
    Connection *connection = calloc(1, sizeof(*connection));

    if (!connection)
        return NULL;
    /* Edge-triggered, so that input which has to wait neither spins the loop nor hides a hang-up.
     */
    connection->on_readable =
        event_new(server->base, fd, EV_READ | EV_PERSIST | EV_ET, on_readable, connection);
    connection->on_writable =
        event_new(server->base, fd, EV_WRITE | EV_ET, on_writable, connection);
    if (!connection->on_readable || !connection->on_writable ||
        event_add(connection->on_readable, NULL) < 0) {
        free_events(connection);
        free(connection);
        return NULL;
    }
    connection->server = server;
    connection->fd = fd;
    connection->uid = uid;
    connection->in =
        lines_on(connection->in_storage, sizeof(connection->in_storage), LINE_BYTES_MAX);
    connection->out = text_on(connection->out_storage, sizeof(connection->out_storage));
    connection->held = text_on(connection->held_storage, sizeof(connection->held_storage));

    TAILQ_INSERT_TAIL(&server->connections, connection, link);
    server->by_fd[fd] = connection;
    quota_charge(&server->quota, uid, CONNECTION_USAGE);
    return connection;
}

static void connection_free(Connection *connection) {
    Server *server = connection->server;

    watch_stop(connection);
    TAILQ_REMOVE(&server->connections, connection, link);
    if (connection->runnable)
        TAILQ_REMOVE(&server->runnable, connection, runnable_link);
    if (connection->unflushed)
        TAILQ_REMOVE(&server->unflushed, connection, unflushed_link);
    quota_refund(&server->quota, connection->uid, CONNECTION_USAGE);
    server->by_fd[connection->fd] = NULL;
    free_events(connection);
    close(connection->fd);
    free(connection);
}

void connections_free_all(Server *server) {
    for (int fd = 0; fd < DESCRIPTORS_MAX; fd++)
        if (server->by_fd[fd])
            connection_free(server->by_fd[fd]);
}

void connection_send(Connection *connection, const char *lines, size_t length) {
    if (connection->deaf)
        return;
    text_bytes(&connection->out, lines, length);
    want_flush(connection);
}

static void go_deaf(Connection *connection) {
    connection->deaf = true;
    text_clear(&connection->out);
    replies_discard(connection);
    watch_stop(connection);
    connection_wake(connection);
}

static void flush(Connection *connection) {
    bool was_congested = connection_is_congested(connection);

    if (socket_send(connection->fd, &connection->out) < 0) {
        go_deaf(connection);
    } else if (connection->out.length > 0) {
        connection->blocked = true;
        event_add(connection->on_writable, NULL);
    }
    if (was_congested || connection->input_done)
        connection_wake(connection);
}

void connections_flush(Server *server) {
    for (Connection *connection; (connection = TAILQ_FIRST(&server->unflushed));) {
        TAILQ_REMOVE(&server->unflushed, connection, unflushed_link);
        connection->unflushed = false;
        flush(connection);
    }
}

static bool takes_requests(const Connection *connection) {
    return !connection->input_done && !connection->waiting &&
           !connection_is_congested(connection) && connection->held.length < HELD_CONGESTED;
}

static void end_input(Connection *connection) {
    connection->input_done = true;
    connection->may_read = true; /* to look for a hang-up */
    handlers_leave(connection);
}

static void expel(Connection *connection, ErrorCode code, const Why *why) {
    request_refuse(connection, code, why);
    watch_stop(connection);
    end_input(connection);
}

/* The ack that would free a handler's replies may lie behind requests that there is no room for. */
static void break_deadlock(Connection *connection) {
    Why why;

    if (connection->held.length < HELD_CONGESTED || !handlers_serve_any(connection) ||
        !replies_await_fire(connection))
        return;
    why_set(&why, "Too many replies wait behind a trigger, so the connection is closed. "
                  "Use 'wait' from a connection that serves no timer.");
    replies_discard(connection);
    expel(connection, ERROR_FULL, &why);
}

/* Takes one request, or reads. Returns the cost, or 0 if there is nothing to do. */
static int take_input(Connection *connection) {
    Span line;
    Why why;
    int cost;

    switch (lines_peek(&connection->in, &line)) {
    case LINE_READY:
        if (!request_handle(connection, line, &cost))
            return SLICE_COST;
        lines_consume(&connection->in);
        return cost;
    case LINE_TOO_LONG:
        why_set(&why, "The line is longer than %d bytes, so the connection is closed.",
                LINE_BYTES_MAX);
        expel(connection, ERROR_TOO_LARGE, &why);
        return 1;
    default:
        if (connection->in.ended)
            end_input(connection);
        else if (connection->may_read)
            connection->may_read = lines_fill(&connection->in, connection->fd) > 0;
        else
            return 0;
        return 1;
    }
}

static bool peer_has_closed(const Connection *connection) {
    struct pollfd poller = {.fd = connection->fd};

    return poll(&poller, 1, 0) > 0;
}

static bool is_finished(const Connection *connection) {
    return connection->input_done && connection->out.length == 0 && connection->held.length == 0 &&
           connection->n_patterns == 0;
}

/* Returns the cost. */
static int run(Connection *connection) {
    replies_release(connection);
    watch_report_lost(connection);
    int cost = handlers_unpark(connection, SLICE_COST / 2), step = 1;

    while (cost < SLICE_COST && step > 0 && takes_requests(connection)) {
        step = take_input(connection);
        cost += step;
    }
    break_deadlock(connection);
    if (takes_requests(connection) && step > 0)
        connection_wake(connection);
    if (!takes_requests(connection) && connection->may_read && !connection->deaf &&
        peer_has_closed(connection))
        go_deaf(connection);

    if (is_finished(connection)) {
        timers_end_transient(connection);
        connection_free(connection);
    }
    return cost + 1;
}

void connections_run(Server *server) {
    const Connection *last = TAILQ_LAST(&server->runnable, ConnectionQueue);

    /* Nobody runs twice in a turn, so a request that is taken again sees a turn's progress. */
    for (int cost = 0; last && cost < TURN_COST;) {
        Connection *connection = TAILQ_FIRST(&server->runnable);

        TAILQ_REMOVE(&server->runnable, connection, runnable_link);
        connection->runnable = false;
        if (connection == last)
            last = NULL;
        cost += run(connection);
    }
}
