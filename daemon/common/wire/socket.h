/* The daemon's socket, and the lines that cross it. */
#pragma once

#include <limits.h>
#include <sys/socket.h>
#include <sys/types.h>
#include <sys/un.h>

#include "base/text.h"

/* Where the daemon's socket is, and how to reach it. */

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

/* What tells a daemon's own socket from one that is forwarded to it from another machine. */

/* The socket file's device and inode, which another machine may share, and when it was made. */
typedef struct SocketId {
    char text[80];
} SocketId;

SocketId socket_id(const char *path);

/* Cuts a byte stream into lines, in memory that the caller owns. */

/* What the storage needs beyond the longest line: a byte-order mark, CR and LF. */
enum { LINES_OVERHEAD = 5 };

typedef struct Lines {
    char *data;
    size_t size, longest;
    size_t start, end; /* the bytes that have been read and not consumed */
    size_t next;       /* where the line after the one from lines_peek() starts */
    bool ended;        /* no more will come, so the last line needs no newline */
} Lines;

typedef enum LineStatus {
    LINE_NONE,
    LINE_READY,
    LINE_TOO_LONG,
} LineStatus;

Lines lines_on(char *storage, size_t size, size_t longest);

/* One read(), after lines_peek() gave LINE_NONE. The end of the stream or an error sets `ended`. */
ssize_t lines_fill(Lines *lines, int fd);

/* The next line, without its ending or a byte-order mark. It stays until lines_consume(). */
LineStatus lines_peek(Lines *lines, Span *line);
void lines_consume(Lines *lines);
