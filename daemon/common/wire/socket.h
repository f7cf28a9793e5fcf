/* Where the daemon's socket is, and how to reach it. */
#pragma once

#include <limits.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "base/text.h"

/* `given` if it is not NULL, else $NOSH_SCHED_SOCKET, else the default. */
const char *socket_path(const char *given);

/* False if the path is empty or too long for a Unix socket. */
bool socket_address(struct sockaddr_un *address, const char *path);

/* A connected descriptor, or -errno. `flags` is 0 or SOCK_NONBLOCK. */
int socket_connect(const char *path, int flags);

/* Sends what the socket takes and drops that from `out`. 0, or -errno if the peer is gone. */
int socket_send(int fd, Text *out);

typedef struct Path {
    char text[PATH_MAX];
} Path;

Path path_in(const char *directory, const char *name);
/* The path of something that lies beside the socket, as the directory "due" does. */
Path socket_beside(const char *socket, const char *name);
