/* Requests to the daemon, and what is in its replies. */
#pragma once

#include <jansson.h>

#include "base/base.h"
#include "calendar/calendar.h"
#include "shared/messages.h"
#include "shared/string_list.h"
#include "wire/protocol.h"
#include "wire/socket.h"

/* Members of a reply: 0, false or "" if they are missing. */

int64_t field_int(const json_t *object, const char *key);
bool field_bool(const json_t *object, const char *key);
const char *field_string(const json_t *object, const char *key);
bool field_is(const json_t *object, const char *key, const char *value);

/* For a member that is an array of strings. */
bool field_has(const json_t *object, const char *key, const char *value);
Strings field_strings(const json_t *object, const char *key);
/* The reverse. The strings need not be UTF-8. */
json_t *strings_to_json(const Strings *strings);

/* These take a timer as `list` and `show` give it. */
bool listed_timer_is_continuous(const json_t *timer);
bool listed_timer_is_unserved(const json_t *timer);
Calendar *listed_timer_calendar(const json_t *timer); /* to free(); NULL if it has none */
/* Each is a timer, or the parameters of `register`. */
bool have_same_payload(const json_t *one, const json_t *other);

/* A blocking connection to the daemon. Nothing here prints, except the last two functions. */

typedef struct RpcClient {
    const char *path;
    int fd;
    int64_t last_id;
    bool patient;   /* wait for a reply without limit */
    bool hurried;   /* wait only a moment */
    int hurry_fd;   /* or -1; while this is readable, also wait only a moment */
    json_t *events; /* those that came while a reply was awaited */
    ErrorMessage why;
    int64_t error_code; /* of the last request that the daemon refused */
    Lines in;
    char storage[REPLY_BYTES_MAX + LINES_OVERHEAD];
} RpcClient;

void rpc_init(RpcClient *rpc, const char *path);
void rpc_disconnect(RpcClient *rpc);

/* Connects if need be. It takes over `params`; `result` may be NULL. On failure `why` is set. */
Status rpc_call(RpcClient *rpc, const char *method, json_t *params, json_t **result);
/* The same for a method whose only parameter is the name of a timer. */
Status rpc_call_on_timer(RpcClient *rpc, const char *method, const char *name, json_t **result);

/* Whether the daemon that gave this status is behind a socket that is forwarded, as by SSH. */
bool rpc_is_forwarded(const RpcClient *rpc, const json_t *status);
/* Calls `status`, and fails if the socket is forwarded. For commands that act on this machine. */
Status rpc_local_status(RpcClient *rpc, json_t **result);

/* Waits for an event. If `wake_fd` (or -1) is readable first, it succeeds with no event. */
Status rpc_next_event(RpcClient *rpc, int wake_fd, json_t **event);
/* The same, but it also succeeds with no event after `timeout_ms`. */
Status rpc_poll_event(RpcClient *rpc, int wake_fd, int timeout_ms, json_t **event);

/*
 * To wait for a held timer to reach some state: call the first once, and then look at the timer and
 * call the second in turn. That waits until the timer may have changed, or with NULL any that
 * matches. It returns false at `end_ms` of the monotonic clock, or if the daemon is lost.
 */
void rpc_watch_changes(RpcClient *rpc, const char *pattern);
bool rpc_await_change(RpcClient *rpc, const char *name, int64_t end_ms);

/* Unless `status` is STATUS_DONE, prints "Cannot ACTION OBJECT: why". Returns `status`. */
Status rpc_report(const RpcClient *rpc, Status status, const char *action, const char *object);

/* Visits each timer that `list` gives for `params`, page by page, and reports a failure. */
Status rpc_each_timer(RpcClient *rpc, json_t *params, Status (*visit)(json_t *, void *),
                      void *context);
/* A visitor that keeps each timer in a JSON object, under its name. */
Status rpc_collect_timer(json_t *timer, void *timers);
