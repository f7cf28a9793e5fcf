/*
 * One client, from its connection to its requests. A client that does not read gets no more
 * replies or fires, and loses events.
 */
#pragma once

#include "rpc/call.h"

typedef struct Session {
    TAILQ_ENTRY(Session) link;
    const Engine *engine;
    Caller caller;
    Connection connection;
    Replies replies;
} Session;

/* Takes over `fd` unless it fails. */
Session *session_new(const Engine *engine, Net *net, Bus *bus, int fd, uint32_t uid);
/* It does not count fires in flight as failed. */
void session_free(Session *session);

/* Does a slice of its work, and returns the cost, where a short request is 1. */
int session_run(Session *session, char reply_storage[REPLY_BYTES_MAX]);
bool session_is_over(const Session *session);
