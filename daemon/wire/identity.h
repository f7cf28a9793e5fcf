/* Tells the daemon's own socket from one that is forwarded to it, as by SSH. */
#pragma once

typedef struct SocketId {
    char text[96];
} SocketId;

/* Only that file, in this boot of this machine, gives the same. */
SocketId socket_id(const char *path);
