/* Publish and watch. */
#include <errno.h>
#include <fnmatch.h>

#include "client.h"

#define PUBLISH_ID "1"
#define WATCH_ID "2"

int nosh_publish(nosh_client *client, const char *topic, const char *data) {
    TEXT(json, PAYLOAD_BYTES_MAX + 1);
    int error;

    if ((error = client_check_name(client, "A topic", topic)) < 0 ||
        (error = client_take_json(client, "The data", data ? data : "null", &json)) < 0)
        return error;
    if (!nosh_connected(client))
        return client_fail(client, ENOTCONN, "Cannot publish %s: nosh-sched is not connected.",
                           topic);
    if (!link_has_room(&client->link, false))
        link_flush(&client->link);
    if (!link_has_room(&client->link, false))
        return client_fail(client, EAGAIN,
                           "Cannot publish %s: too much is waiting. Dispatch, and try again.",
                           topic);

    text_printf(link_begin(&client->link, PUBLISH_ID, "publish"), "\"topic\":\"%s\",\"data\":%s",
                topic, json.data);
    link_end(&client->link);
    client->n_unanswered++;
    client->n_unanswered_messages++;
    client_push(client);
    return 0;
}

int nosh_watch(nosh_client *client, const char *pattern, nosh_event_fn *callback, void *context) {
    if (!pattern || !*pattern || strlen(pattern) > PATTERN_BYTES_MAX || !callback)
        return client_fail(client, EINVAL,
                           "A watch needs a callback, and a pattern of 1 to %d bytes.",
                           PATTERN_BYTES_MAX);
    if (client->n_watches == PATTERNS_MAX)
        return client_fail(client, ENOSPC, "A client can have at most %d watches.", PATTERNS_MAX);

    Watch *watch = &client->watches[client->n_watches++];
    *watch = (Watch){.callback = callback, .context = context};
    memcpy(watch->pattern, pattern, strlen(pattern) + 1);
    client_push(client);
    return 0;
}

void bus_request(nosh_client *client) {
    while (client->n_watches_sent < client->n_watches && link_has_room(&client->link, false)) {
        const char *pattern = client->watches[client->n_watches_sent++].pattern;
        Text *out = link_begin(&client->link, WATCH_ID, "watch");

        text_add(out, "\"match\":");
        text_json_string(out, pattern, strlen(pattern));
        link_end(&client->link);
        client->n_unanswered++;
    }
}

int bus_on_disconnect(nosh_client *client) {
    size_t unanswered = client->n_unanswered_messages;

    client->n_watches_sent = client->n_unanswered_messages = 0;
    if (unanswered == 0)
        return 0;
    return client_fail(client, ECONNRESET, "The connection broke, and %zu message%s may be lost.",
                       unanswered, plural((int64_t)unanswered));
}

int bus_on_reply(nosh_client *client, Span id, Span error) {
    bool published = scan_is(id, PUBLISH_ID);

    client->n_unanswered -= client->n_unanswered > 0;
    client->n_unanswered_messages -= published && client->n_unanswered_messages > 0;
    if (!error.data)
        return 0;
    return client_refused(client, error, published ? "publish" : "watch",
                          published ? "a message" : "a pattern");
}

int bus_on_event(nosh_client *client, const nosh_event *event) {
    int ran = 0;

    for (size_t i = 0, count = client->n_watches; i < count && !client->close_wanted; i++) {
        const Watch *watch = &client->watches[i];
        if (event->kind == NOSH_EVENT_LOST || fnmatch(watch->pattern, event->name, 0) == 0) {
            watch->callback(event, watch->context);
            ran++;
        }
    }
    return ran;
}
