/*
 * The running daemon: all of its state, and the loop.
 *
 * libevent's callbacks only note what has become ready. The work is done in turns, in a fixed
 * order, and each part of a turn is bounded, so that no backlog holds up a fire that is due.
 */
#pragma once

#include <event2/event.h>
#include <sys/queue.h>

#include "control/changes.h"
#include "control/keeper.h"
#include "control/listener.h"
#include "core/histogram.h"
#include "core/quota.h"
#include "os/alarm.h"
#include "os/notify.h"

/* A connection's descriptor doubles as its index, and is below this. */
enum {
    DESCRIPTORS_MAX = 2 * MAX_CLIENTS_LIMIT
};

typedef struct Connection Connection;
typedef TAILQ_HEAD(ConnectionQueue, Connection) ConnectionQueue;

typedef struct Counters {
    int64_t wakeups, fires, skipped, dropped, failed, lost_events;
} Counters;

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
    Sched *sched;
    Store *store;
    Keeper keeper;
    Quota quota;
    Changes changes;

    struct event_base *base;
    struct event *sources[N_SOURCES];
    Alarm alarm;
    int step_fd, due_fd;
    Listener listener;
    Notify notify;
    int64_t status_key; /* what the status line was made from */
    bool stopping;

    ConnectionQueue connections, runnable, unflushed, watchers;
    Connection *by_fd[DESCRIPTORS_MAX];
    uint16_t *handler_fds; /* by slot, for timers that are served */
    Rings served;          /* see control/handlers.c */
    Rings transients;      /* a list for each descriptor */

    int64_t backlog_since_us; /* when the due timers first did not fit in a turn, or NEVER */
    int save_delay;           /* in turns */
    bool due_file_failed;
    Counters counters;
    Histogram lateness_us;
    char reply_storage[REPLY_BYTES_MAX];
} Server;

/* Loads the state and listens. */
Server *server_new(const Config *config, Log *log, Why *why);
void server_free(Server *server);

/* Runs until `stopping` is set, and then saves. Returns whether that save succeeded. */
bool server_run(Server *server);

/* Waits for something to do if `may_sleep`, and does one turn. Returns whether work is left. */
bool server_turn(Server *server, bool may_sleep);

void server_reconfigure(Server *server, const Config *config);
