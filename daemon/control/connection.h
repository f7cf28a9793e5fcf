/*
 * One client. Its buffers are fixed, and large enough for the worst case; pages that are never
 * used cost nothing. A client that does not read gets no more replies or fires, and loses events.
 *
 * Only connections_run() frees a connection, so anything else may hold one for the rest of a turn.
 */
#pragma once

#include "control/server.h"
#include "wire/lines.h"

#define CONNECTION_USAGE ((Usage){.of[RESOURCE_CLIENTS] = 1})

enum {
    OUT_CONGESTED = 256 * KIB,
    HELD_CONGESTED = 512 * KIB,
};

/* How far a `list` that takes several turns has come. */
typedef struct ListProgress {
    int64_t seen_id;
    size_t n_found;
    int64_t found[LIST_PAGE_MAX + 1];
} ListProgress;

struct Connection {
    Server *server;
    int fd;
    uint32_t uid;
    struct event *on_readable, *on_writable;
    TAILQ_ENTRY(Connection) link, runnable_link, unflushed_link, watcher_link;
    bool runnable, unflushed;
    bool may_read;   /* something has arrived since a read last found nothing */
    bool blocked;    /* the socket is full */
    bool input_done; /* every request has been taken */
    bool deaf;       /* the peer is gone, though its last requests may still be here */
    bool waiting;    /* its next request cannot run until a save has ended */

    Lines in;
    Text out;
    Text held; /* replies that wait their turn; see control/replies.c */
    int64_t last_ticket;
    bool advanced; /* the `advance` in progress has made its jump */
    ListProgress list;

    int64_t lost;
    size_t n_patterns;
    char patterns[PATTERNS_MAX][PATTERN_BYTES_MAX + 1];

    char in_storage[2 * LINE_BYTES_MAX];
    char out_storage[OUT_CONGESTED + 2 * REPLY_BYTES_MAX];
    _Alignas(int64_t) char held_storage[HELD_CONGESTED + REPLY_BYTES_MAX + 2 * KIB];
};

/* Takes over `fd` unless it fails. */
Connection *connection_new(Server *server, int fd, uint32_t uid);

/* For the end of the daemon: it does not count fires in flight as failed. */
void connections_free_all(Server *server);

static inline bool connection_is_congested(const Connection *connection) {
    return connection->out.length >= OUT_CONGESTED;
}

/* Queues whole lines. Unless it is congested, the connection has room for any one message. */
void connection_send(Connection *connection, const char *lines, size_t length);

/* Asks for a place in the next connections_run(). */
void connection_wake(Connection *connection);

/* Gives each runnable connection a slice of the turn, until the turn's budget is spent. */
void connections_run(Server *server);

/* Writes what has been queued, in the order in which the connections were first given any. */
void connections_flush(Server *server);
