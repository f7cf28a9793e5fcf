/* What tells a daemon's own socket from one that is forwarded to it from another machine. */
#pragma once

/* The socket file's device and inode, which another machine could have too, and when it was made.
 */
typedef struct SocketId {
    char text[80];
} SocketId;

SocketId socket_id(const char *path);
