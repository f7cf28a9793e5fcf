/* The library's insides. The on_ functions return how many callbacks they ran, or an error. */
#pragma once

#include <sys/queue.h>

#include "nosh-sched.h"
#include "wire/now.h"
#include "wire/protocol.h"
#include "wire/scan.h"
#include "wire/socket.h"

enum {
    REQUEST_BYTES_MAX = 1024,
    TIMER_BUCKETS = 512,
};

typedef struct Link {
    struct sockaddr_un address;
    int poll_fd; /* an epoll set of the other two, so that the caller's descriptor never changes */
    int fd;      /* -1 while there is no connection */
    int wake_fd;
    uint32_t polled_events;
    int connect_error;
    int64_t backoff_ms;
    int64_t wake_ms; /* when wake_fd rings, on the monotonic clock; NEVER if it will not */
    Lines in;
    Text out;
    char in_storage[2 * LINE_BYTES_MAX];
    char out_storage[64 * KIB];
} Link;

typedef struct Watch {
    char pattern[PATTERN_BYTES_MAX + 1];
    nosh_event_fn *callback;
    void *context;
} Watch;

typedef struct Entry Entry;

struct nosh_client {
    Link link;
    bool dispatching, close_wanted;
    bool turned_away; /* the caller knows that the daemon has no room for this client */
    const nosh_fire *fire;
    Why why;

    LIST_HEAD(, Entry) timers[TIMER_BUCKETS];
    TAILQ_HEAD(, Entry) unsettled; /* timers that have a request to make */
    size_t n_unanswered, n_unanswered_messages, n_deferred;

    Watch watches[PATTERNS_MAX];
    size_t n_watches, n_watches_sent;
};

/* client.c */
int client_fail(nosh_client *client, int error, const char *format, ...) PRINTF(3);
/* Fails with the daemon's `error` object, after "Cannot `action` `object`: ". */
int client_refused(nosh_client *client, Span error, const char *action, const char *object);
int client_check_name(nosh_client *client, const char *what, const char *name);
/* Puts the caller's JSON on one line of at most PAYLOAD_BYTES_MAX. */
int client_take_json(nosh_client *client, const char *what, const char *json, Text *out);
/* Sends what is waiting, unless a dispatch is under way and will. */
void client_push(nosh_client *client);

/* link.c */
int link_init(Link *link, const char *path);
void link_deinit(Link *link);
bool link_connect(Link *link);
void link_disconnect(Link *link);
void link_wake_in(Link *link, int64_t ms);
bool link_take_wake(Link *link);
/* Room for one request and then an ack; with `for_ack`, for the ack alone. */
bool link_has_room(const Link *link, bool for_ack);
/* Adds a request up to its first parameter. `id` is JSON, or NULL for a notification. */
Text *link_begin(Link *link, const char *id, const char *method);
void link_end(Link *link);
void link_flush(Link *link);

/* entry.c */
void entries_free(nosh_client *client);

/* steps.c */
void steps_request(nosh_client *client);
void steps_retry(nosh_client *client);
void steps_on_disconnect(nosh_client *client);
int steps_on_reply(nosh_client *client, const char *name, Span result, Span error);

/* timers.c */
int timers_on_fire(nosh_client *client, const nosh_fire *fire);
void timers_on_removed(nosh_client *client, const char *name, int64_t id);

/* bus.c */
void bus_request(nosh_client *client);
int bus_on_disconnect(nosh_client *client);
int bus_on_reply(nosh_client *client, Span id, Span error);
int bus_on_event(nosh_client *client, const nosh_event *event);
