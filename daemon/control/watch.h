/* The bus: who watches which names, and the events that a slow reader loses. */
#pragma once

#include "control/connection.h"

/* `pattern` is a shell glob. */
bool watch_matches(const char *pattern, const char *name);

/* False if the connection has PATTERNS_MAX others. */
bool watch_add(Connection *connection, const char *pattern);
void watch_stop(Connection *connection);

/* To each watcher of `name` but `except`, in order of subscription. Returns how many got it. */
int64_t watch_broadcast(Server *server, const char *name, const Text *event,
                        const Connection *except);

/* An event for a timer's handler goes out even when it is congested, as long as it fits. */
void watch_send_to_handler(Connection *handler, const Text *event);

/* Sends `lost`, if anything was and the connection has room again. */
void watch_report_lost(Connection *connection);
