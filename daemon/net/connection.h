/*
 * One client's bytes: lines in, lines out, and back-pressure. It has no idea what they mean, and
 * calls nobody: a connection that needs attention waits in the Net until its owner takes it.
 *
 * Its buffers are fixed, and large enough for the worst case; pages that are never used cost
 * nothing.
 */
#pragma once

#include <event2/event.h>
#include <sys/queue.h>

#include "base/text.h"
#include "wire/protocol.h"
#include "wire/socket.h"

enum { OUT_CONGESTED = 256 * KIB };

typedef TAILQ_HEAD(ConnectionQueue, Connection) ConnectionQueue;

typedef struct Net {
    struct event_base *base;
    ConnectionQueue runnable, unflushed;
} Net;

typedef struct Connection {
    Net *net;
    int fd;
    struct event *on_readable, *on_writable;
    TAILQ_ENTRY(Connection) runnable_link, unflushed_link;
    bool runnable, unflushed;
    bool may_read;   /* something has arrived since a read last found nothing */
    bool blocked;    /* the socket is full */
    bool input_done; /* no more lines will be taken */
    bool deaf;       /* the peer is gone, though its last lines may still be here */
    Lines in;
    Text out;
    char in_storage[2 * LINE_BYTES_MAX];
    char out_storage[OUT_CONGESTED + 2 * REPLY_BYTES_MAX];
} Connection;

typedef enum Input {
    INPUT_LINE, /* it stays until connection_consume() */
    INPUT_TOO_LONG,
    INPUT_END,
    INPUT_READ, /* it has only read: ask again */
    INPUT_NONE,
} Input;

void net_init(Net *net, struct event_base *base);
bool net_has_work(const Net *net);

/* Takes a connection that needs attention, or gives NULL: the first in the queue, or the last. */
Connection *net_take_runnable(Net *net);
const Connection *net_last_runnable(const Net *net);

/* Writes what has been queued, in the order in which the connections were first given any. */
void net_flush(Net *net);

/* In zeroed memory. Takes over `fd` unless it fails. */
bool connection_init(Connection *connection, Net *net, int fd);
void connection_deinit(Connection *connection);

/* Puts it among those that need attention. */
void connection_wake(Connection *connection);

Input connection_peek(Connection *connection, Span *line);
void connection_consume(Connection *connection);
void connection_end_input(Connection *connection);
/* While no input is being read, call this to find out whether the peer has gone. */
void connection_check_peer(Connection *connection);

static inline bool connection_is_congested(const Connection *connection) {
    return connection->out.length >= OUT_CONGESTED;
}

/* Queues whole lines. Unless it is congested, the connection has room for any one message. */
void connection_send(Connection *connection, const char *lines, size_t length);
