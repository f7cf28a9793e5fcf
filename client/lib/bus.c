#include "bus.h"

#include <errno.h>
#include <fnmatch.h>

#define PUBLISH_ID "1"
#define WATCH_ID "2"

void bus_publish(nosh_client *client, const char *topic, const char *json) {
    text_printf(link_begin(&client->link, PUBLISH_ID, "publish"), "\"topic\":\"%s\",\"data\":%s",
                topic, json);
    link_end(&client->link);
    client->n_asked++;
    client->n_unanswered++;
    client->n_unanswered_messages++;
}

void bus_request(nosh_client *client) {
    while (client->n_watches_sent < client->n_watches && link_has_room(&client->link, false)) {
        const char *pattern = client->watches[client->n_watches_sent++].pattern;
        Text *out = link_begin(&client->link, WATCH_ID, "watch");

        text_add(out, "\"match\":");
        text_json_string(out, pattern, strlen(pattern));
        link_end(&client->link);
        client->n_asked++;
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
    bool published =
        scan_is(id, PUBLISH_ID) || (!scan_is(id, WATCH_ID) && client->n_unanswered_messages > 0);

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
