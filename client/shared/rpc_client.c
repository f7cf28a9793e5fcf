#include "shared/rpc_client.h"

#include <errno.h>
#include <poll.h>
#include <pwd.h>
#include <string.h>

#include "base/now.h"
#include "wire/compact.h"
#include "wire/socket.h"

int64_t field_int(const json_t *object, const char *key) {
    return json_integer_value(json_object_get(object, key));
}

bool field_bool(const json_t *object, const char *key) {
    return json_is_true(json_object_get(object, key));
}

const char *field_string(const json_t *object, const char *key) {
    const char *string = json_string_value(json_object_get(object, key));

    return string ? string : "";
}

bool field_is(const json_t *object, const char *key, const char *value) {
    return strcmp(field_string(object, key), value) == 0;
}

bool field_has(const json_t *object, const char *key, const char *value) {
    CLEANUP(strings_free) Strings strings = field_strings(object, key);

    return strings_have(&strings, value);
}

Strings field_strings(const json_t *object, const char *key) {
    Strings strings = {0};
    const json_t *value;
    size_t i;

    json_array_foreach (json_object_get(object, key), i, value)
        if (json_is_string(value))
            strings_add(&strings, json_string_value(value));
    return strings;
}

json_t *strings_to_json(const Strings *strings) {
    json_t *array = json_array();

    for (size_t i = 0; i < strings->count; i++)
        json_array_append_new(array, json_string_nocheck(strings->all[i]));
    return array;
}

bool listed_timer_is_continuous(const json_t *timer) {
    return *field_string(timer, "until") && field_int(timer, "every_ms") == 0;
}

bool listed_timer_is_unserved(const json_t *timer) {
    return field_bool(timer, "hold") && !field_bool(timer, "served");
}

Calendar *listed_timer_calendar(const json_t *timer) {
    CalendarSpec spec = {field_string(timer, "at"), field_string(timer, "until"),
                         field_string(timer, "location"), field_int(timer, "every_ms")};

    return *spec.at ? calendar_of(&spec) : NULL;
}

bool have_same_payload(const json_t *one, const json_t *other) {
    return json_equal(json_object_get(one, "payload"), json_object_get(other, "payload"));
}

enum { REPLY_TIMEOUT_MS = 60 * MS_PER_SEC, HURRIED_TIMEOUT_MS = 5 * MS_PER_SEC };

void rpc_init(RpcClient *rpc, const char *path) {
    rpc->path = socket_path(path);
    rpc->fd = rpc->hurry_fd = -1;
}

void rpc_disconnect(RpcClient *rpc) {
    close_fd(&rpc->fd);
    json_decref(rpc->events);
    rpc->events = NULL;
}

static Status connect_to_daemon(RpcClient *rpc) {
    int fd = socket_connect(rpc->path, 0);

    if (fd >= 0) {
        rpc->fd = fd;
        rpc->events = json_array();
        rpc->in = lines_on(rpc->storage, sizeof(rpc->storage), REPLY_BYTES_MAX);
        return STATUS_DONE;
    }
    if (fd == -EACCES) {
        const struct passwd *user = getpwuid(geteuid());
        error_set(&rpc->why,
                  "Permission denied on %s, which is for members of group nosh. Use sudo, or run "
                  "'sudo usermod -aG nosh %s' and log in again.",
                  rpc->path, user ? user->pw_name : "USER");
    } else {
        error_set(&rpc->why,
                  "The daemon does not answer at %s (%s). Start it with 'sudo systemctl start "
                  "nosh-sched', or give its socket with --socket.",
                  rpc->path, strerror(-fd));
    }
    return STATUS_UNREACHABLE;
}

static Status hang_up(RpcClient *rpc, const char *what) {
    rpc_disconnect(rpc);
    error_set(&rpc->why, "The daemon %s. See 'systemctl status nosh-sched'.", what);
    return STATUS_UNREACHABLE;
}

static Status receive(RpcClient *rpc, int wake_fd, int timeout_ms, json_t **message) {
    struct pollfd pollers[] = {{.fd = rpc->fd, .events = POLLIN},
                               {.fd = wake_fd, .events = POLLIN}};
    LineStatus status;
    Span line;

    *message = NULL;
    while ((status = lines_peek(&rpc->in, &line)) == LINE_NONE && !rpc->in.ended) {
        if (TEMP_FAILURE_RETRY(poll(pollers, ARRAY_SIZE(pollers), timeout_ms)) <= 0)
            return hang_up(rpc, "has not answered in time, and may still act on the request");
        if (pollers[1].revents)
            return STATUS_DONE;
        lines_fill(&rpc->in, rpc->fd);
    }
    if (rpc->in.ended)
        return hang_up(rpc, "closed the connection");
    if (status == LINE_READY)
        *message = json_loadb(line.data, line.length, JSON_ALLOW_NUL, NULL);
    if (!*message)
        return hang_up(rpc, "sent something that is not a JSON message");
    lines_consume(&rpc->in);
    return STATUS_DONE;
}

static Status send_request(RpcClient *rpc, const char *method, json_t *params) {
    TEXT(line, LINE_BYTES_MAX);

    text_field(&line, "{\"jsonrpc\":\"2.0\",\"id\":", ++rpc->last_id);
    text_printf(&line, ",\"method\":\"%s\",\"params\":", method);
    compact_json(&line, params);
    text_add(&line, "}\n");
    if (line.overflow) {
        error_set(&rpc->why, "The request is too large: a payload or message can have %d bytes.",
                  PAYLOAD_BYTES_MAX);
        return STATUS_FAILED;
    }
    /* If this fails, the daemon may still have said why it closed the connection. */
    socket_send(rpc->fd, &line);
    return STATUS_DONE;
}

/* An upgrade restarts only the system's daemon, so another may still be running the old program. */
#define OLDER_DAEMON "That daemon is older than noshctl. Restart it, or upgrade it."

static Status take_reply(RpcClient *rpc, const json_t *reply, json_t **result) {
    const json_t *error = json_object_get(reply, "error");

    if (!error) {
        if (result)
            *result = json_incref(json_object_get(reply, "result"));
        return STATUS_DONE;
    }
    error_set(&rpc->why, "%s", field_string(error, "message"));
    rpc->error_code = field_int(error, "code");
    if (rpc->error_code == ERROR_NO_METHOD || starts_with(rpc->why.text, "Unknown parameter"))
        error_set(&rpc->why, "%s " OLDER_DAEMON, rpc->why.text);
    if (field_int(reply, "id") != rpc->last_id)
        rpc_disconnect(rpc); /* the connection itself was refused */
    return rpc->error_code == ERROR_NOT_FOUND ? STATUS_NO_TIMER : STATUS_FAILED;
}

Status rpc_call(RpcClient *rpc, const char *method, json_t *params, json_t **result) {
    Status status = rpc->fd < 0 ? connect_to_daemon(rpc) : STATUS_DONE;

    if (status == STATUS_DONE)
        status = send_request(rpc, method, params);
    json_decref(params);
    while (status == STATUS_DONE) {
        CLEANUP(json_release) json_t *message = NULL;

        if (!rpc->hurried)
            status = receive(rpc, rpc->hurry_fd, rpc->patient ? -1 : REPLY_TIMEOUT_MS, &message);
        if (status == STATUS_DONE && !message)
            status = receive(rpc, -1, HURRIED_TIMEOUT_MS, &message);
        if (json_object_get(message, "method"))
            json_array_append(rpc->events, message);
        else if (message)
            return take_reply(rpc, message, result);
    }
    return status;
}

Status rpc_call_on_timer(RpcClient *rpc, const char *method, const char *name, json_t **result) {
    return rpc_call(rpc, method, json_pack("{ss}", "timer", name), result);
}

bool rpc_is_forwarded(const RpcClient *rpc, const json_t *status) {
    return !field_is(status, "socket_file_id", socket_id(rpc->path).text);
}

Status rpc_local_status(RpcClient *rpc, json_t **result) {
    CLEANUP(json_release) json_t *reply = NULL;
    Status status = rpc_call(rpc, "status", json_object(), &reply);

    if (status == STATUS_DONE && !json_object_get(reply, "socket_file_id")) {
        error_set(&rpc->why, "%.200s is served by release %.20s. " OLDER_DAEMON, rpc->path,
                  field_string(reply, "version"));
        return STATUS_FAILED;
    }
    if (status == STATUS_DONE && rpc_is_forwarded(rpc, reply)) {
        error_set(&rpc->why,
                  "%.200s is forwarded to a daemon elsewhere, and this command would act on this "
                  "machine. Run it on the device, as in 'ssh DEVICE sudo noshctl ...'.",
                  rpc->path);
        return STATUS_FAILED;
    }
    if (result)
        *result = json_incref(reply);
    return status;
}

Status rpc_next_event(RpcClient *rpc, int wake_fd, json_t **event) {
    if (json_array_size(rpc->events) == 0)
        return receive(rpc, wake_fd, -1, event);
    *event = json_incref(json_array_get(rpc->events, 0));
    json_array_remove(rpc->events, 0);
    return STATUS_DONE;
}

Status rpc_poll_event(RpcClient *rpc, int wake_fd, int timeout_ms, json_t **event) {
    struct pollfd pollers[] = {{rpc->fd, POLLIN}, {wake_fd, POLLIN}};

    *event = NULL;
    if (json_array_size(rpc->events) == 0 && lines_peek(&rpc->in, &(Span){0}) == LINE_NONE &&
        poll(pollers, ARRAY_SIZE(pollers), timeout_ms) <= 0)
        return STATUS_DONE;
    return rpc_next_event(rpc, wake_fd, event);
}

void rpc_watch_changes(RpcClient *rpc, const char *pattern) {
    rpc_call(rpc, "watch", json_pack("{ss sb}", "match", pattern, "changes", true), NULL);
}

bool rpc_await_change(RpcClient *rpc, const char *name, int64_t end_ms) {
    while (rpc->fd >= 0 && monotonic_ms() < end_ms) {
        CLEANUP(json_release) json_t *event = NULL;

        rpc_poll_event(rpc, -1, timeout_until(end_ms), &event);
        if (field_is(event, "method", "lost") ||
            (event && (!name || field_is(json_object_get(event, "params"), "name", name)))) {
            json_array_clear(rpc->events); /* the next look covers these too */
            return true;
        }
    }
    return false;
}

Status rpc_report(const RpcClient *rpc, Status status, const char *action, const char *object) {
    if (status == STATUS_DONE)
        return status;
    return fail(status, "Cannot %s %.100s: %s%s", action, object, rpc->why.text,
                status == STATUS_NO_TIMER ? " 'noshctl list' shows them all." : "");
}

Status rpc_collect_timer(json_t *timer, void *timers) {
    json_object_set(timers, field_string(timer, "name"), timer);
    return STATUS_DONE;
}

Status rpc_each_timer(RpcClient *rpc, json_t *params, Status (*visit)(json_t *, void *),
                      void *context) {
    Status status = STATUS_DONE;

    for (bool more = true; more && status == STATUS_DONE;) {
        CLEANUP(json_release) json_t *page = NULL;

        status = rpc_report(rpc, rpc_call(rpc, "list", json_incref(params), &page), "list",
                            "the timers");
        const json_t *timers = json_object_get(page, "timers");
        for (size_t i = 0; i < json_array_size(timers) && status == STATUS_DONE; i++) {
            status = visit(json_array_get(timers, i), context);
            json_object_set(params, "after_id", json_object_get(json_array_get(timers, i), "id"));
        }
        more = field_bool(page, "more");
    }
    return status;
}
