/* The bus: who watches which names, and the events that a slow reader loses. */
#pragma once

#include "core/timer.h"
#include "net/connection.h"

typedef struct Bus {
    TAILQ_HEAD(, Watcher) watchers;
    int64_t lost_events;
} Bus;

/* Each client has one, whether or not it watches anything. */
typedef struct Watcher {
    Bus *bus;
    Connection *connection;
    TAILQ_ENTRY(Watcher) link;
    int64_t lost;
    bool wants_changes;
    size_t n_patterns;
    char patterns[PATTERNS_MAX][PATTERN_BYTES_MAX + 1];
} Watcher;

/* `pattern` is a shell glob. */
bool watch_matches(const char *pattern, const char *name);

/* False if it has PATTERNS_MAX others. */
bool watch_add(Watcher *watcher, const char *pattern);
void watch_stop(Watcher *watcher);

/* To each watcher of `name` but `except`, in order of subscription. Returns how many got it. */
int64_t watch_broadcast(Bus *bus, const char *name, const Text *event, const Watcher *except);

/* Sends `changed` to each watcher of the timer that wants it. */
void watch_broadcast_change(Bus *bus, const Timer *timer);

/* An event for a timer's handler goes out even when it is congested, as long as it fits. */
void watch_send_to_handler(Watcher *handler, const Text *event);

/* Sends `lost`, if anything was and the connection has room again. */
void watch_report_lost(Watcher *watcher);
