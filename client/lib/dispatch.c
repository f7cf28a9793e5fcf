#include "dispatch.h"

#include <errno.h>
#include <poll.h>

#include "base/now.h"
#include "entry.h"
#include "requests.h"
#include "steps.h"

/* Runs a timer's callback for its fire, and acks it. */

static void ack(nosh_client *client, int64_t id, bool ok, bool release) {
    Text *out = link_begin(&client->link, NULL, "ack");

    text_field(out, "\"timer\":", id);
    text_flag(out, ",\"ok\":", ok);
    text_flag(out, ",\"release\":", release);
    link_end(&client->link);
}

/* A fire that no callback wants. Unless its timer is about to go, its time stays owed. */
static void give_back(nosh_client *client, Entry *entry) {
    if (!((entry->steps | entry->awaited) & STEP_CANCEL))
        ack(client, entry->attached_id, false, true);
    entry->attached_id = 0;
    entry_unsettle(client, entry);
}

/*
 * Accepts what should be the timer's last fire. A calendar timer that was triggered during that
 * fire has one more, so the entry goes on serving it until a check shows that it has gone.
 */
static void finish(nosh_client *client, Entry *entry, int64_t id) {
    if (entry->one_shot || entry->id != id) {
        entry_forget_timer(entry);
        entry->attached_id = 0;
    } else {
        entry->steps |= STEP_CHECK;
    }
    entry->finished_id = id;
    entry->steps |= STEP_FINISH;
    entry_unsettle(client, entry);
    steps_request(client);
}

/*
 * For a fire that the callback must not get. Serving again, from the entry's position, gives back
 * the time that it covers. If it is not `ok`, a calendar timer's slot comes again too.
 */
static void pass_over(nosh_client *client, Entry *entry, bool ok) {
    ack(client, entry->id, ok, true);
    entry->attached_id = 0;
    entry->served = false;
    entry->steps |= STEP_SERVE;
    entry_unsettle(client, entry);
}

static void count_down_again(Entry *entry, const nosh_fire *fire) {
    bool is_interval = !entry->one_shot && !entry->is_calendar;

    countdown_take_fire(&entry->countdown, fire->position.age_ms,
                        is_interval ? entry->period_ms : 0);
    entry->may_be_overdue = false;
    entry->fired_since_asked = true;
}

/* `final`: it is the last of a calendar timer, which then ends as a one-shot does. */
static int fires_on_fire(nosh_client *client, const nosh_fire *fire, bool final) {
    Entry *entry = entry_find(client, fire->name);
    int64_t id = fire->position.id;

    if (!entry || entry->attached_id != id)
        return 0; /* a watcher's copy */
    if (!entry->served || entry->id != id) {
        give_back(client, entry);
        return 0;
    }
    if (entry->is_rewinding) {
        pass_over(client, entry, fire->slot_unix_ms == 0);
        return 0;
    }
    /* The callback has already had this slot. */
    if (entry->may_repeat && fire->slot_unix_ms == entry->slot_unix_ms) {
        if (final)
            finish(client, entry, id);
        else
            pass_over(client, entry, true);
        return 0;
    }
    entry->may_repeat = false;
    count_down_again(entry, fire);
    client->fire = fire;
    bool ok = entry->callback(fire->dt_ms, entry->context) == 0;
    client->fire = NULL;

    if (!ok || entry->is_calendar)
        entry_look(client, entry); /* only the daemon knows when a retry or the next slot is due */
    if (ok && !entry->one_shot && entry->position.id == id && !entry->is_rewinding) {
        entry->position = fire->position;
        entry->slot_unix_ms = fire->slot_unix_ms ? fire->slot_unix_ms : entry->slot_unix_ms;
    }
    if (ok && (entry->one_shot || final))
        finish(client, entry, id);
    else
        ack(client, id, ok, false);
    link_flush(&client->link); /* now, as the next callback may be slow or crash */
    return 1;
}

/* A fire was dropped, so it gets no callback. */
static void fires_on_expired(nosh_client *client, const char *name, int64_t id) {
    Entry *entry = entry_find(client, name);

    if (entry && entry->attached_id == id)
        entry_look(client, entry);
}

static void fires_on_removed(nosh_client *client, const char *name, int64_t id) {
    Entry *entry = entry_find(client, name);

    if (!entry || entry->attached_id != id)
        return;
    entry->attached_id = 0;
    if (entry->id == id)
        entry_forget_timer(entry);
    entry_unsettle(client, entry);
}

/* A dispatch takes no more than this, so that a flood cannot hold up the caller's frame. */
enum { LINES_PER_DISPATCH = 1024 };

enum {
    CONNECT_WAIT_MS = 5000, /* for a test's daemon to start */
    ADVANCE_WAIT_MS = 60000,
    ADVANCE_ROUNDS_MAX = 1000, /* a callback may always set another timer that is due at once */
};

int nosh_open(nosh_client **client, const char *path) {
    nosh_client *fresh = calloc(1, sizeof(*fresh));

    *client = NULL;
    if (!fresh)
        return -ENOMEM;
    TAILQ_INIT(&fresh->unsettled);
    int error = link_init(&fresh->link, socket_path(path));
    /* A daemon may yet start, but waiting will not put the caller in group nosh. */
    if (error == 0 && !link_connect(&fresh->link) && fresh->link.connect_error == EACCES)
        error = -EACCES;
    if (error < 0)
        nosh_close(fresh);
    else
        *client = fresh;
    return error;
}

void nosh_close(nosh_client *client) {
    if (client && client->dispatching) {
        client->close_wanted = true;
    } else if (client) {
        entries_free(client);
        link_deinit(&client->link);
        free(client);
    }
}

int nosh_fd(const nosh_client *client) {
    return client->link.poll_fd;
}

bool nosh_connected(const nosh_client *client) {
    return client->link.fd >= 0;
}

const char *nosh_error(const nosh_client *client) {
    return client->why.text;
}

const nosh_fire *nosh_current_fire(const nosh_client *client) {
    return client->fire;
}

void dispatch_push(nosh_client *client) {
    if (client->dispatching)
        return;
    link_flush(&client->link);
    bus_request(client);
    steps_request(client);
    if (client->n_asked == 0 && link_has_room(&client->link, false))
        daemon_clock_ask(client); /* for a client that has no timers */
    link_flush(&client->link);

    /* What did not fit before that flush has nothing else to wake it. */
    if (!TAILQ_EMPTY(&client->unsettled) && link_has_room(&client->link, false))
        link_wake_in(&client->link, 0);
}

static int on_fire(nosh_client *client, const nosh_event *event, Span params) {
    nosh_fire fire = {
        .name = event->name,
        .payload = event->data,
        .position = {scan_int(scan_member(params, "id")), scan_int(scan_member(params, "age_ms"))},
        .dt_ms = event->dt_ms,
        .skipped = scan_int(scan_member(params, "skipped")),
        .late_us = scan_int(scan_member(params, "late_us")),
        .attempt = (int)scan_int(scan_member(params, "attempt")),
        .catchup = scan_is(scan_member(params, "catchup"), "true"),
        .slot_unix_ms = scan_int(scan_member(params, "slot_unix_ms")),
        .until_unix_ms = scan_int(scan_member(params, "until_unix_ms")),
        .left_ms = scan_int(scan_member(params, "left_ms")),
    };

    return fires_on_fire(client, &fire, scan_is(scan_member(params, "final"), "true"));
}

static int on_event(nosh_client *client, Span method, Span params) {
    static const char *const methods[] = {
        [NOSH_EVENT_MESSAGE] = "\"message\"", [NOSH_EVENT_FIRE] = "\"fire\"",
        [NOSH_EVENT_EXPIRED] = "\"expired\"", [NOSH_EVENT_REMOVED] = "\"removed\"",
        [NOSH_EVENT_LOST] = "\"lost\"",
    };
    TEXT(name, NAME_BYTES_MAX + 1);
    TEXT(data, PAYLOAD_BYTES_MAX + 1);
    nosh_event event = {.name = name.data, .data = "null"};
    int ran = 0;

    while (!scan_is(method, methods[event.kind]))
        if (++event.kind == ARRAY_SIZE(methods))
            return 0; /* from a later release */
    bool is_message = event.kind == NOSH_EVENT_MESSAGE;
    scan_string(scan_member(params, is_message ? "topic" : "name"), &name);
    scan_minify(scan_member(params, is_message ? "data" : "payload"), &data);
    if (data.length > 0 && !data.overflow)
        event.data = data.data;

    if (event.kind == NOSH_EVENT_FIRE) {
        event.dt_ms = scan_int(scan_member(params, "dt_ms"));
        ran = on_fire(client, &event, params);
    } else if (event.kind == NOSH_EVENT_REMOVED) {
        fires_on_removed(client, name.data, scan_int(scan_member(params, "id")));
    } else if (event.kind == NOSH_EVENT_EXPIRED) {
        fires_on_expired(client, name.data, scan_int(scan_member(params, "id")));
    } else {
        event.uid = (uint32_t)scan_int(scan_member(params, "uid"));
        event.count = scan_int(scan_member(params, "count"));
    }
    return ran + bus_on_event(client, &event);
}

/* Replies come in order, so an error that names no request is for the oldest. */
static int on_nameless_error(nosh_client *client, Span error) {
    const Entry *entry = entry_find_asker(client, client->n_asked - client->n_unanswered);

    return entry ? steps_on_reply(client, entry->name, (Span){0}, error)
                 : bus_on_reply(client, (Span){0}, error);
}

/* A request about a timer has the timer's name as its id. The others have numbers. */
static int on_line(nosh_client *client, Span line) {
    Span method = scan_member(line, "method");
    TEXT(name, NAME_BYTES_MAX + 1);

    if (method.data)
        return on_event(client, method, scan_member(line, "params"));

    Span id = scan_member(line, "id"), error = scan_member(line, "error");
    if (!id.data || scan_is(id, "null")) {
        if (error.data && client->n_unanswered > 0 &&
            scan_int(scan_member(error, "code")) != ERROR_FULL)
            return on_nameless_error(client, error);
        bool news = error.data && !client->turned_away;
        client->turned_away = true;
        return news ? client_refused(client, error, "use", "nosh-sched") : 0;
    }
    client->turned_away = false;
    client->link.backoff_ms = 0;
    scan_string(id, &name);
    if (name.length > 0)
        return steps_on_reply(client, name.data, scan_member(line, "result"), error);
    if (daemon_clock_is_reply(id))
        return daemon_clock_on_reply(client, id, scan_member(line, "result"), error);
    return bus_on_reply(client, id, error);
}

static int disconnect(nosh_client *client) {
    link_disconnect(&client->link);
    client->n_unanswered = 0;
    steps_on_disconnect(client);
    int bus_error = bus_on_disconnect(client), clock_error = daemon_clock_on_disconnect(client);

    return clock_error < 0 ? clock_error : bus_error;
}

static int receive(nosh_client *client) {
    Link *link = &client->link;
    int ran = 0;

    for (int i = 0; i < LINES_PER_DISPATCH && ran >= 0 && !client->close_wanted; i++) {
        Span line;
        if (!link_has_room(link, true))
            return ran;
        LineStatus status = lines_peek(&link->in, &line);
        if (status == LINE_TOO_LONG || link->in.ended) { /* a line without its end is not whole */
            int error = disconnect(client);
            return error < 0 ? error : ran;
        }
        if (status == LINE_READY) {
            int result = on_line(client, line);
            lines_consume(&link->in);
            ran = result < 0 ? result : ran + result;
        } else if (lines_fill(&link->in, link->fd) < 0 && !link->in.ended) {
            return ran;
        }
    }
    link_wake_in(link, 0); /* lines may be left in the buffer, where poll() cannot see them */
    return ran;
}

static int refuse_reentry(nosh_client *client) {
    return client_fail(client, EDEADLK,
                       "A callback cannot call nosh_dispatch(), nosh_sync() or nosh_advance().");
}

static int dispatch(nosh_client *client) {
    if (link_take_wake(&client->link)) {
        steps_retry(client);
        daemon_clock_retry(client);
        if (!nosh_connected(client))
            link_connect(&client->link);
    }
    link_flush(&client->link);
    client->dispatching = true;
    int result = receive(client);
    client->dispatching = false;
    dispatch_push(client);
    return result;
}

int nosh_dispatch(nosh_client *client) {
    if (client->dispatching)
        return refuse_reentry(client);
    int result = dispatch(client);
    if (client->close_wanted)
        nosh_close(client);
    return result;
}

static bool is_settled(const nosh_client *client) {
    return nosh_connected(client) && client->n_unanswered == 0 && client->n_deferred == 0 &&
           TAILQ_EMPTY(&client->unsettled) && client->link.out.length == 0;
}

static int time_out(nosh_client *client) {
    const Link *link = &client->link;

    if (nosh_connected(client))
        return client_fail(client, ETIMEDOUT,
                           "nosh-sched has not confirmed every request in time.");
    return client_fail(client, ENOTCONN, "Cannot reach nosh-sched at %s: %s.",
                       link->address.sun_path,
                       strerror(link->connect_error ? link->connect_error : ECONNRESET));
}

/* Returns how many callbacks it ran. It stops early if one of them has closed the client. */
static int dispatch_until_settled(nosh_client *client, int timeout_ms) {
    int64_t end_ms = monotonic_ms() + timeout_ms, n_ran = 0;

    for (;;) {
        struct pollfd poller = {.fd = nosh_fd(client), .events = POLLIN};
        int result = dispatch(client);
        int64_t left_ms = end_ms - monotonic_ms();

        n_ran += result;
        if (result < 0 || client->close_wanted || is_settled(client))
            return result < 0 ? result : (int)min64(n_ran, INT32_MAX);
        if (timeout_ms >= 0 && left_ms <= 0)
            return time_out(client);
        poll(&poller, 1, timeout_ms < 0 ? -1 : (int)left_ms);
    }
}

/* What a blocking call returns. */
static int end_blocking_call(nosh_client *client, int result) {
    if (!client->close_wanted)
        return result < 0 ? result : 0;
    nosh_close(client);
    return 0;
}

int nosh_sync(nosh_client *client, int timeout_ms) {
    if (client->dispatching)
        return refuse_reentry(client);
    return end_blocking_call(client, dispatch_until_settled(client, timeout_ms));
}

/*
 * The daemon answers `advance` after the fires that it causes. Their callbacks may set timers that
 * are due at once, so further advances of no time follow, until one causes no callback.
 */
int nosh_advance(nosh_client *client, int64_t ms, bool off) {
    if (client->dispatching)
        return refuse_reentry(client);
    int result =
        dispatch_until_settled(client, nosh_connected(client) ? ADVANCE_WAIT_MS : CONNECT_WAIT_MS);

    for (int round = 0; round < ADVANCE_ROUNDS_MAX && result >= 0 && !client->close_wanted &&
                        (round == 0 || result > 0);
         round++) {
        daemon_clock_advance(client, round == 0 ? ms : 0, round == 0 && off);
        result = dispatch_until_settled(client, ADVANCE_WAIT_MS);
    }
    return end_blocking_call(client, result);
}
