#include "requests.h"

#include <errno.h>
#include <fnmatch.h>

#include "entry.h"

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

/* The bus has 1 and 2. */
#define CLOCK_ID "3"
#define ADVANCE_ID "4"

enum { PENDING_POLL_MS = 50 };

static void end_request(nosh_client *client) {
    link_end(&client->link);
    client->n_asked++;
    client->n_unanswered++;
}

void daemon_clock_ask(nosh_client *client) {
    if (client->clock.state != CLOCK_STATE_UNKNOWN)
        return;
    link_begin(&client->link, CLOCK_ID, "clock");
    end_request(client);
    client->clock.state = CLOCK_STATE_ASKED;
}

void daemon_clock_retry(nosh_client *client) {
    if (client->clock.state != CLOCK_STATE_PENDING)
        return;
    if (!link_has_room(&client->link, false)) {
        link_wake_in(&client->link, PENDING_POLL_MS);
        return;
    }
    client->clock.state = CLOCK_STATE_UNKNOWN;
    daemon_clock_ask(client);
}

void daemon_clock_advance(nosh_client *client, int64_t ms, bool off) {
    Text *out = link_begin(&client->link, ADVANCE_ID, "advance");

    text_field(out, "\"ms\":", ms);
    text_flag(out, ",\"off\":", off);
    end_request(client);
    client->clock.is_advancing = true;
    /* The answer to this comes after the jump, and then each timer is looked at again. */
    client->clock.may_jump = true;
    client->clock.state = CLOCK_STATE_UNKNOWN;
    daemon_clock_ask(client);
}

bool daemon_clock_is_reply(Span id) {
    return scan_is(id, CLOCK_ID) || scan_is(id, ADVANCE_ID);
}

/* A daemon of an earlier release refuses the request. It is taken to be real and settled. */
static void on_clock(nosh_client *client, Span result) {
    DaemonClock *clock = &client->clock;
    bool is_pending = scan_is(scan_member(result, "gap_pending"), "true");

    clock->is_simulated = scan_is(scan_member(result, "simulated"), "true");
    clock->state = is_pending ? CLOCK_STATE_PENDING : CLOCK_STATE_SETTLED;
    if (clock->may_jump && (!is_pending || clock->is_simulated))
        entries_visit(client, entry_look_after_jump);
    clock->may_jump = is_pending;
    if (is_pending)
        link_wake_in(&client->link, PENDING_POLL_MS);
}

int daemon_clock_on_reply(nosh_client *client, Span id, Span result, Span error) {
    client->n_unanswered -= client->n_unanswered > 0;
    if (scan_is(id, CLOCK_ID)) {
        on_clock(client, result);
        return 0;
    }
    client->clock.is_advancing = false;
    return error.data ? client_refused(client, error, "advance", "the clock") : 0;
}

int daemon_clock_on_disconnect(nosh_client *client) {
    bool was_advancing = client->clock.is_advancing;

    client->clock = (DaemonClock){0};
    return was_advancing
               ? client_fail(client, ECONNRESET, "The connection broke during an advance.")
               : 0;
}
