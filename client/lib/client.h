/* A client, and its link to the daemon. */
#pragma once

#include <sys/queue.h>

#include "nosh-sched.h"
#include "wire/protocol.h"
#include "wire/scan.h"
#include "wire/socket.h"

/* The connection to the daemon, and the one descriptor that the caller polls. */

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

/*
 * What a client holds, and how it fails. The library's files, each of which calls only later ones:
 * calls, dispatch, steps, requests, entry, client.
 *
 * Their on_ functions return how many callbacks they ran, or an error.
 */

enum {
    TIMER_BUCKETS = 512,
};

typedef struct Watch {
    char pattern[PATTERN_BYTES_MAX + 1];
    nosh_event_fn *callback;
    void *context;
} Watch;

/* What this connection has learned of the daemon's clock. */
typedef enum ClockState {
    CLOCK_STATE_UNKNOWN,
    CLOCK_STATE_ASKED,
    CLOCK_STATE_PENDING, /* the last power-off is still being measured */
    CLOCK_STATE_SETTLED,
} ClockState;

typedef struct DaemonClock {
    ClockState state;
    bool is_simulated; /* so it moves only when it is told to */
    bool may_jump;     /* timers have been served while it was pending, so they need another look */
    bool is_advancing; /* the reply to `advance` has yet to come */
} DaemonClock;

typedef struct Entry Entry;

struct nosh_client {
    Link link;
    bool dispatching, close_wanted;
    bool turned_away; /* the caller knows that the daemon has no room for this client */
    const nosh_fire *fire;
    ErrorMessage why;
    DaemonClock clock;

    LIST_HEAD(, Entry) timers[TIMER_BUCKETS];
    TAILQ_HEAD(, Entry) unsettled; /* timers that have a request to make */
    uint64_t n_asked; /* so the oldest request without an answer is number n_asked - n_unanswered */
    size_t n_unanswered, n_unanswered_messages, n_deferred;

    Watch watches[PATTERNS_MAX];
    size_t n_watches, n_watches_sent;
};

/* Sets the sentence for nosh_error(), and returns -error. */
int client_fail(nosh_client *client, int error, const char *format, ...) PRINTF(3);
/* Fails with the daemon's `error` object, after "Cannot `action` `object`: ". */
int client_refused(nosh_client *client, Span error, const char *action, const char *object);
