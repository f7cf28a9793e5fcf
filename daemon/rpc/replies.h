/*
 * Keeps one client's replies in order when some have to wait, for the disk or for a fire.
 * Requests go on running meanwhile, and events pass the replies that wait.
 */
#pragma once

#include "engine/timers.h"
#include "net/connection.h"

enum { WAITING_CONGESTED = 784 * KIB };

typedef struct Replies {
    Timers *timers;
    const Client *client;
    Connection *connection;
    Text waiting;
    _Alignas(int64_t) char storage[WAITING_CONGESTED + REPLY_BYTES_MAX + 2 * KIB];
} Replies;

/* What a reply waits for. All zeros is nothing. */
typedef struct ReplyWait {
    int64_t ticket;     /* a save */
    bool needs_success; /* if that save fails, the reply becomes a `storage` error */
    Timer *awaited; /* the next fire of this timer that is not yet in flight; it is the result */
    Timer *muted;   /* not a wait: this timer must not fire until the reply has gone out */
} ReplyWait;

void replies_init(Replies *replies, Timers *timers, const Client *client, Connection *connection);

/* `head_length` is the part from render_reply_head(). With `awaited`, the line is only that. */
void replies_add(Replies *replies, const Text *line, size_t head_length, ReplyWait wait);

/* Sends those at the front that no longer wait. */
void replies_release(Replies *replies);
void replies_discard(Replies *replies);
bool replies_await_fire(const Replies *replies);

static inline bool replies_are_congested(const Replies *replies) {
    return replies->waiting.length >= WAITING_CONGESTED;
}

/* A save has ended. */
void replies_settle_save(Replies *replies);
/* For NOTICE_SETTLED and NOTICE_ENDED. */
void replies_settle_fire(Replies *replies, const Notice *notice);
