/* The listening socket, inherited from systemd or bound here. */
#pragma once

#include <event2/event.h>

#include "wire/socket.h"

enum {
    DESCRIPTORS_MAX = 8192 /* the process is kept below this */
};

typedef struct Listener {
    int fd;
    struct sockaddr_un address;
    SocketId id;
    bool bound_here;
    bool ready;
    int64_t resume_boot_us; /* when to try accept() again after it failed, or NEVER */
    struct event *event;
} Listener;

/* Takes over a stale socket, and refuses one that is in use. */
bool listener_open(Listener *listener, struct event_base *base, const char *path,
                   ErrorMessage *why);
void listener_close(Listener *listener);

/* The descriptor of a client that is waiting, or -1. */
int listener_accept(Listener *listener, uint32_t *uid);

/* How many clients there are descriptors for. */
int64_t listener_room(void);
