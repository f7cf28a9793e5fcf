#include "wire/socket.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "wire/protocol.h"

const char *socket_path(const char *given) {
    const char *inherited = secure_getenv("NOSH_SCHED_SOCKET");

    if (given)
        return given;
    return inherited && *inherited ? inherited : DEFAULT_SOCKET;
}

bool socket_address(struct sockaddr_un *address, const char *path) {
    size_t length = strlen(path);

    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (length == 0 || length >= sizeof(address->sun_path))
        return false;
    memcpy(address->sun_path, path, length + 1);
    return true;
}

int socket_connect(const char *path, int flags) {
    struct sockaddr_un address;

    if (!socket_address(&address, path))
        return *path ? -ENAMETOOLONG : -ENOENT;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
    if (fd < 0)
        return -errno;
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0) {
        int error = errno;
        close(fd);
        return -error;
    }
    return fd;
}

int socket_send(int fd, Text *out) {
    size_t sent = 0;
    int error = 0;

    while (sent < out->length && error == 0) {
        ssize_t length = send(fd, out->data + sent, out->length - sent, MSG_NOSIGNAL);
        if (length >= 0)
            sent += (size_t)length;
        else if (errno != EINTR)
            error = errno;
    }
    text_drop_front(out, sent);
    return error == EAGAIN ? 0 : -error;
}

Path path_in(const char *directory, const char *name) {
    Path path;
    Text text = text_on(path.text, sizeof(path.text));

    text_printf(&text, "%s/%s", directory, name);
    return path;
}

Path socket_beside(const char *socket, const char *name) {
    const char *slash = strrchr(socket, '/');
    Path path;
    Text text = text_on(path.text, sizeof(path.text));

    text_bytes(&text, socket, slash ? (size_t)(slash + 1 - socket) : 0);
    text_add(&text, name);
    return path;
}

SocketId socket_id(const char *path) {
    SocketId id;
    struct stat status = {0};
    stat(path, &status);
    snprintf(id.text, sizeof(id.text), "%jd.%09ld:%jx:%jx", (intmax_t)status.st_mtim.tv_sec,
             (long)status.st_mtim.tv_nsec, (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return id;
}

Lines lines_on(char *storage, size_t size, size_t longest) {
    storage[0] = '\0';
    return (Lines){.data = storage, .size = size, .longest = longest};
}

ssize_t lines_fill(Lines *lines, int fd) {
    ssize_t length;

    lines->end -= lines->start;
    memmove(lines->data, lines->data + lines->start, lines->end);
    lines->start = 0;
    do
        length = read(fd, lines->data + lines->end, lines->size - lines->end);
    while (length < 0 && errno == EINTR);

    if (length > 0)
        lines->end += (size_t)length;
    else if (length == 0 || errno != EAGAIN)
        lines->ended = true;
    return length;
}

LineStatus lines_peek(Lines *lines, Span *line) {
    const char *start = lines->data + lines->start;
    size_t pending = lines->end - lines->start;
    const char *newline = memchr(start, '\n', pending);

    *line = (Span){start, newline ? (size_t)(newline - start) : pending};
    lines->next = lines->start + line->length + (newline != NULL);
    if (line->length >= 3 && memcmp(start, "\xef\xbb\xbf", 3) == 0)
        *line = (Span){start + 3, line->length - 3};
    if (line->length > 0 && line->data[line->length - 1] == '\r')
        line->length--;

    if (line->length > lines->longest)
        return LINE_TOO_LONG;
    return newline || (lines->ended && pending > 0) ? LINE_READY : LINE_NONE;
}

void lines_consume(Lines *lines) {
    lines->start = lines->next;
}
