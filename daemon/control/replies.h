/*
 * Keeps each connection's replies in order when some have to wait, for the disk or for a fire.
 * Requests go on running meanwhile, and events pass the replies that wait.
 */
#pragma once

#include "control/connection.h"

/* What a reply waits for. All zeros is nothing. */
typedef struct Gate {
    int64_t ticket;     /* a save */
    bool needs_success; /* if that save fails, the reply becomes a `storage` error */
    Timer *awaited;  /* the next fire of this timer that is not yet in flight; it is the result */
    Timer *silenced; /* not a wait: this timer must not fire until the reply has gone out */
} Gate;

/* `head_length` is the part from render_reply_head(). With `awaited`, the line is only that. */
void replies_add(Connection *connection, const Text *line, size_t head_length, Gate gate);

/* Sends those at the front that no longer wait. */
void replies_release(Connection *connection);
void replies_discard(Connection *connection);
/* The connection no longer serves the timer, so no reply of its own has to precede a fire. */
void replies_unsilence(Connection *connection, const Timer *timer);
bool replies_await_fire(const Connection *connection);

/* A save has ended. */
void replies_settle_save(Server *server);
/* The timer's fire has been settled, or the timer has ended. */
void replies_settle_fire(Server *server, Timer *timer, bool ok);
