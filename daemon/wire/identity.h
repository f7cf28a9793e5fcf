/* What tells a daemon's own socket from one that is forwarded to it from another machine. */
#pragma once

/*
 * Both name the socket's file by its device and inode, which another machine could have too. So
 * each adds one more fact. The boot id alone will not do: in a container, a sandboxed service
 * reads the host's boot id, and its clients read the container's.
 */
typedef struct SocketId {
    char with_boot[80]; /* `socket_id` of the status, which release 1.2.0 compares */
    char with_time[80]; /* `socket_file_id`: with the time at which the file was made */
} SocketId;

SocketId socket_id(const char *path);
