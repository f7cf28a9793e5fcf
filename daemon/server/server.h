/*
 * The running daemon: it builds the parts and takes the turns, and is the only code that knows
 * them all.
 *
 * libevent's callbacks only note what has become ready. The work is done in turns, in a fixed
 * order, and each part of a turn is bounded, so that no backlog holds up a fire that is due.
 */
#pragma once

#include "engine/runtime_files.h"
#include "net/listener.h"
#include "os/clock.h"
#include "os/notify.h"
#include "rpc/sessions.h"
#include "server/settings.h"

typedef enum Source {
    SOURCE_ALARM,
    SOURCE_STEP,
    SOURCE_SYNC,
    SOURCE_LOG,
    N_SOURCES,
} Source;

typedef struct Server {
    Config config;
    Log *log; /* borrowed */
    struct event_base *base;
    struct event *sources[N_SOURCES];
    LoopTimer alarm;
    int step_fd, due_fd;
    Notify notify;
    int64_t status_key; /* what the status line was made from */
    int save_delay;     /* in turns */
    bool stopping;

    /* From the lowest part up. */
    Sched *sched;
    Quota quota;
    Store *store;
    Timekeeper timekeeper;
    Timers timers;
    PendingChanges changes;
    Delivery delivery;
    Housekeeping housekeeping;
    WakePublisher wake_publisher;
    Net net;
    Listener listener;
    RpcServer rpc;
} Server;

/* Loads the state and listens. */
Server *server_new(const Config *config, Log *log, ErrorMessage *why);
void server_free(Server *server);

/* Runs until `stopping` is set, and then saves. Returns whether that save succeeded. */
bool server_run(Server *server);

/* Waits for something to do if `may_sleep`, and does one turn. Returns whether work is left. */
bool server_turn(Server *server, bool may_sleep);

void server_reconfigure(Server *server, const Config *config);
