#include "control/watch.h"

#include <fnmatch.h>

#include "control/render.h"

bool watch_matches(const char *pattern, const char *name) {
    /* The daemon stays in the C locale, where fnmatch() does not allocate. */
    return strcmp(pattern, "*") == 0 || fnmatch(pattern, name, 0) == 0;
}

bool watch_add(Connection *connection, const char *pattern) {
    for (size_t i = 0; i < connection->n_patterns; i++)
        if (strcmp(connection->patterns[i], pattern) == 0)
            return true;
    if (connection->n_patterns == PATTERNS_MAX)
        return false;
    if (connection->deaf)
        return true;
    if (connection->n_patterns == 0)
        TAILQ_INSERT_TAIL(&connection->server->watchers, connection, watcher_link);
    Text copy = text_on(connection->patterns[connection->n_patterns++], PATTERN_BYTES_MAX + 1);
    text_add(&copy, pattern);
    return true;
}

void watch_stop(Connection *connection) {
    if (connection->n_patterns > 0)
        TAILQ_REMOVE(&connection->server->watchers, connection, watcher_link);
    connection->n_patterns = 0;
}

void watch_report_lost(Connection *connection) {
    TEXT(event, 128);

    if (connection->lost == 0 || connection_is_congested(connection))
        return;
    render_lost(&event, connection->lost);
    connection_send(connection, event.data, event.length);
    connection->lost = 0;
}

static bool send_or_lose(Connection *connection, const Text *event, bool has_room) {
    if (has_room) {
        watch_report_lost(connection);
        connection_send(connection, event->data, event->length);
    } else {
        connection->lost++;
        connection->server->counters.lost_events++;
    }
    return has_room;
}

static bool watches(const Connection *connection, const char *name) {
    for (size_t i = 0; i < connection->n_patterns; i++)
        if (watch_matches(connection->patterns[i], name))
            return true;
    return false;
}

int64_t watch_broadcast(Server *server, const char *name, const Text *event,
                        const Connection *except) {
    int64_t receivers = 0;
    Connection *watcher;

    TAILQ_FOREACH (watcher, &server->watchers, watcher_link)
        if (watcher != except && watches(watcher, name))
            receivers += send_or_lose(watcher, event, !connection_is_congested(watcher));
    return receivers;
}

void watch_send_to_handler(Connection *handler, const Text *event) {
    /* The request that caused the event may still have its reply to add. */
    send_or_lose(handler, event, text_room(&handler->out) > REPLY_BYTES_MAX);
}
