#include "net/connection.h"

#include <poll.h>

#include "wire/socket.h"

void net_init(Net *net, struct event_base *base) {
    net->base = base;
    TAILQ_INIT(&net->runnable);
    TAILQ_INIT(&net->unflushed);
}

bool net_has_work(const Net *net) {
    return !TAILQ_EMPTY(&net->runnable) || !TAILQ_EMPTY(&net->unflushed);
}

void connection_wake(Connection *connection) {
    if (!connection->runnable)
        TAILQ_INSERT_TAIL(&connection->net->runnable, connection, runnable_link);
    connection->runnable = true;
}

Connection *net_take_runnable(Net *net) {
    Connection *connection = TAILQ_FIRST(&net->runnable);

    if (connection) {
        TAILQ_REMOVE(&net->runnable, connection, runnable_link);
        connection->runnable = false;
    }
    return connection;
}

const Connection *net_last_runnable(const Net *net) {
    return TAILQ_LAST(&net->runnable, ConnectionQueue);
}

static void want_flush(Connection *connection) {
    if (connection->unflushed || connection->blocked)
        return;
    TAILQ_INSERT_TAIL(&connection->net->unflushed, connection, unflushed_link);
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

bool connection_init(Connection *connection, Net *net, int fd) {
    /* Edge-triggered, so that input which waits neither spins the loop nor hides a hang-up. */
    connection->on_readable =
        event_new(net->base, fd, EV_READ | EV_PERSIST | EV_ET, on_readable, connection);
    connection->on_writable = event_new(net->base, fd, EV_WRITE | EV_ET, on_writable, connection);
    if (!connection->on_readable || !connection->on_writable ||
        event_add(connection->on_readable, NULL) < 0) {
        free_events(connection);
        return false;
    }
    connection->net = net;
    connection->fd = fd;
    connection->in =
        lines_on(connection->in_storage, sizeof(connection->in_storage), LINE_BYTES_MAX);
    connection->out = text_on(connection->out_storage, sizeof(connection->out_storage));
    return true;
}

void connection_deinit(Connection *connection) {
    if (connection->runnable)
        TAILQ_REMOVE(&connection->net->runnable, connection, runnable_link);
    if (connection->unflushed)
        TAILQ_REMOVE(&connection->net->unflushed, connection, unflushed_link);
    free_events(connection);
    close(connection->fd);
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

void net_flush(Net *net) {
    for (Connection *connection; (connection = TAILQ_FIRST(&net->unflushed));) {
        TAILQ_REMOVE(&net->unflushed, connection, unflushed_link);
        connection->unflushed = false;
        flush(connection);
    }
}

Input connection_peek(Connection *connection, Span *line) {
    LineStatus status = lines_peek(&connection->in, line);

    if (status != LINE_NONE)
        return status == LINE_READY ? INPUT_LINE : INPUT_TOO_LONG;
    if (connection->in.ended)
        return INPUT_END;
    if (!connection->may_read)
        return INPUT_NONE;
    connection->may_read = lines_fill(&connection->in, connection->fd) > 0;
    return INPUT_READ;
}

void connection_consume(Connection *connection) {
    lines_consume(&connection->in);
}

void connection_end_input(Connection *connection) {
    connection->input_done = true;
    connection->may_read = true; /* to look for a hang-up */
}

void connection_check_peer(Connection *connection) {
    struct pollfd poller = {.fd = connection->fd};

    if (connection->may_read && !connection->deaf && poll(&poller, 1, 0) > 0)
        go_deaf(connection);
}
