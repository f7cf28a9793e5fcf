/* The clients. Each has a session. */
#pragma once

#include "rpc/call.h"

/*
 * One client, from its connection to its requests. A client that does not read gets no more
 * replies or fires, and loses events.
 */

typedef struct Session {
    TAILQ_ENTRY(Session) link;
    const Engine *engine;
    Caller caller;
    Connection connection;
    Replies replies;
} Session;

/*
 * All the clients: who is let in, whose turn it is, and who hears of what the engine has to tell.
 *
 * Only rpc_run() frees a session, so anything else may hold one for the rest of a turn.
 */

typedef struct RpcServer {
    Engine engine;
    Net *net;
    Bus bus;
    TAILQ_HEAD(, Session) sessions;
    Session *by_fd[CLIENTS_MAX]; /* a client's descriptor is also its number */
    char reply_storage[REPLY_BYTES_MAX];
} RpcServer;

/* In zeroed memory. Returns what the engine is to tell its news to. */
EngineCallbacks rpc_server_init(RpcServer *rpc, const Engine *engine, Net *net);
void rpc_server_deinit(RpcServer *rpc);

/* Takes over `fd`: the client gets a session, or an error. Descriptors allow `room` in all. */
void rpc_admit(RpcServer *rpc, int fd, uint32_t uid, int64_t room);

/* Gives each session that has work a slice of the turn, until the turn's budget is spent. */
void rpc_run(RpcServer *rpc);

/* Call it when a save has ended. */
void rpc_settle_save(RpcServer *rpc);
