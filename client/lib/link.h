/* The connection to the daemon, and the one descriptor that the caller polls. */
#pragma once

#include "wire/protocol.h"
#include "wire/socket.h"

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
