/* The listening socket, inherited from systemd or bound here, and who is let in. */
#pragma once

#include <event2/event.h>

#include "wire/socket.h"

typedef struct Server Server;

typedef struct Listener {
    int fd;
    struct sockaddr_un address;
    bool bound_here;
    bool ready;
    int64_t resume_boot_us; /* when to try accept() again after it failed, or NEVER */
    struct event *event;
} Listener;

/* Takes over a stale socket, and refuses one that is in use. */
bool listener_open(Listener *listener, struct event_base *base, const char *path, Why *why);
void listener_close(Listener *listener);

/* Accepts a bounded number of waiting clients. */
void listener_accept(Server *server);
