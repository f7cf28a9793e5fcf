#include "rpc/watch.h"

#include <fnmatch.h>

#include "rpc/render.h"

bool watch_matches(const char *pattern, const char *name) {
    /* The daemon stays in the C locale, where fnmatch() does not allocate. */
    return strcmp(pattern, "*") == 0 || fnmatch(pattern, name, 0) == 0;
}

bool watch_add(Watcher *watcher, const char *pattern) {
    for (size_t i = 0; i < watcher->n_patterns; i++)
        if (strcmp(watcher->patterns[i], pattern) == 0)
            return true;
    if (watcher->n_patterns == PATTERNS_MAX)
        return false;
    if (watcher->connection->deaf)
        return true;
    if (watcher->n_patterns == 0)
        TAILQ_INSERT_TAIL(&watcher->bus->watchers, watcher, link);
    Text copy = text_on(watcher->patterns[watcher->n_patterns++], PATTERN_BYTES_MAX + 1);
    text_add(&copy, pattern);
    return true;
}

void watch_stop(Watcher *watcher) {
    if (watcher->n_patterns > 0)
        TAILQ_REMOVE(&watcher->bus->watchers, watcher, link);
    watcher->n_patterns = 0;
}

void watch_report_lost(Watcher *watcher) {
    TEXT(event, 128);

    if (watcher->lost == 0 || connection_is_congested(watcher->connection))
        return;
    render_lost(&event, watcher->lost);
    connection_send(watcher->connection, event.data, event.length);
    watcher->lost = 0;
}

static bool send_or_lose(Watcher *watcher, const Text *event, bool has_room) {
    if (has_room) {
        watch_report_lost(watcher);
        connection_send(watcher->connection, event->data, event->length);
    } else {
        watcher->lost++;
        watcher->bus->lost_events++;
    }
    return has_room;
}

static bool watches(const Watcher *watcher, const char *name) {
    for (size_t i = 0; i < watcher->n_patterns; i++)
        if (watch_matches(watcher->patterns[i], name))
            return !watcher->connection->deaf;
    return false;
}

int64_t watch_broadcast(Bus *bus, const char *name, const Text *event, const Watcher *except) {
    int64_t receivers = 0;
    Watcher *watcher;

    TAILQ_FOREACH (watcher, &bus->watchers, link)
        if (watcher != except && watches(watcher, name))
            receivers +=
                send_or_lose(watcher, event, !connection_is_congested(watcher->connection));
    return receivers;
}

void watch_broadcast_change(Bus *bus, const Timer *timer) {
    Watcher *watcher;

    TAILQ_FOREACH (watcher, &bus->watchers, link) {
        if (!watcher->wants_changes || !watches(watcher, timer->name))
            continue;
        TEXT(event, 256);

        render_bare_event(&event, "changed", timer);
        send_or_lose(watcher, &event, !connection_is_congested(watcher->connection));
    }
}

void watch_send_to_handler(Watcher *handler, const Text *event) {
    /* The request that caused the event may still have its reply to add. */
    send_or_lose(handler, event, text_room(&handler->connection->out) > REPLY_BYTES_MAX);
}
