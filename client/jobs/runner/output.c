#include "jobs/runner/output.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/now.h"

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

/* A carriage return ends a line too, since that is how progress meters start theirs again. */
void last_line_read(LastLine *last, const char *bytes, size_t length) {
    LineStart *line = &last->line;

    for (const char *at = bytes; at < bytes + length; at++) {
        if (*at == '\n' || *at == '\r') {
            last->has_ended = true;
            continue;
        }
        if (is_blank(*at) && (last->has_ended || line->length == 0))
            continue;
        line->length = last->has_ended ? 0 : line->length;
        last->has_ended = false;
        if (line->length < sizeof(line->bytes))
            line->bytes[line->length++] = *at;
    }
}

void last_line_add_to(const LastLine *last, Text *out, size_t most) {
    TEXT(safe, 6 * sizeof(last->line.bytes) + 1);
    size_t length = last->line.length;

    while (length > 0 && is_blank(last->line.bytes[length - 1]))
        length--;
    text_printable_within(&safe, last->line.bytes, length, most);
    text_add(out, safe.data);
}

enum {
    PIPE_BYTES_MAX = 1024 * KIB, /* the kernel's limit for a process without privileges */
    CATCH_UP_MS = 100,           /* for copying what is left, before a query is answered */
    ANSWER_MS = 2000,
    STALLED_MS = 5000, /* with no writer left, a log that has no room for this long is given up */
    N_STREAMS = 2,
};

/* The run's standard output or standard error, in the relay's own process. */
typedef struct Stream {
    int pipe_fd, destination_fd;
    LastLine last;
    size_t start, end;              /* the bytes that have been read and not yet written */
    char bytes[2 * PIPE_BYTES_MAX]; /* for an ordinary read, and the one for a query */
} Stream;

static void read_some(Stream *stream, size_t most) {
    ssize_t length = read(stream->pipe_fd, stream->bytes + stream->end, most);

    if (length <= 0) {
        close_fd(&stream->pipe_fd);
        return;
    }
    last_line_read(&stream->last, stream->bytes + stream->end, (size_t)length);
    stream->end += (size_t)length;
}

/*
 * The destination must be writable, so that this much does not block. It stops at the end of a
 * line, since the other stream may go to the same place. If that is broken, all is dropped.
 */
static void write_some(Stream *stream) {
    const char *start = stream->bytes + stream->start;
    size_t length = stream->end - stream->start;

    if (length > PIPE_BUF) {
        const char *newline = memrchr(start, '\n', PIPE_BUF);
        length = newline ? (size_t)(newline + 1 - start) : PIPE_BUF;
    }
    ssize_t written = write(stream->destination_fd, start, length);
    stream->start += (size_t)max64(0, written);
    if (stream->start == stream->end || (written < 0 && errno != EAGAIN))
        stream->start = stream->end = 0;
}

static bool has_room(const Stream *stream, int timeout_ms) {
    return poll(&(struct pollfd){stream->destination_fd, POLLOUT}, 1, timeout_ms) > 0;
}

/* Only what is in the pipe now is read, since a process that was left behind may go on writing. */
static void catch_up(Stream *stream) {
    int64_t end_ms = monotonic_ms() + CATCH_UP_MS;
    int n_waiting = 0;

    if (ioctl(stream->pipe_fd, FIONREAD, &n_waiting) == 0 && n_waiting > 0)
        read_some(stream, (size_t)min64(n_waiting, PIPE_BYTES_MAX));
    while (stream->end > 0 && monotonic_ms() < end_ms && has_room(stream, CATCH_UP_MS))
        write_some(stream);
}

static void answer_query(Stream *output, Stream *errors, int *query_fd) {
    catch_up(output);
    catch_up(errors);

    LastLine last = last_line_either(errors->last, output->last);
    send(*query_fd, &last, sizeof(last), MSG_NOSIGNAL);
    close_fd(query_fd);
}

static bool has_writer(const Stream *stream) {
    struct pollfd poller = {stream->pipe_fd};

    return stream->pipe_fd >= 0 && poll(&poller, 1, 0) == 0;
}

/* Standard output is data for another program, unless it goes where standard error does. */
static bool is_log(const Stream *stream) {
    struct stat own, errors;

    return fstat(stream->destination_fd, &own) == 0 && fstat(STDERR_FILENO, &errors) == 0 &&
           own.st_dev == errors.st_dev && own.st_ino == errors.st_ino;
}

static void give_up_if_stalled(Stream *stream) {
    if (is_log(stream) && !has_writer(stream)) {
        close_fd(&stream->pipe_fd);
        stream->start = stream->end = 0;
    }
}

static struct pollfd poller_of(const Stream *stream) {
    return stream->end > 0 ? (struct pollfd){stream->destination_fd, POLLOUT}
                           : (struct pollfd){stream->pipe_fd, POLLIN};
}

static void copy_until_end(Stream streams[N_STREAMS], int query_fd) {
    for (;;) {
        struct pollfd pollers[] = {
            poller_of(&streams[0]), poller_of(&streams[1]), {query_fd, POLLIN}};
        bool is_writing = streams[0].end > 0 || streams[1].end > 0;

        if (pollers[0].fd < 0 && pollers[1].fd < 0 && query_fd < 0)
            return;
        bool is_stalled = poll(pollers, ARRAY_SIZE(pollers), is_writing ? STALLED_MS : -1) == 0;
        if (pollers[2].revents) {
            answer_query(&streams[0], &streams[1], &query_fd);
            continue;
        }
        for (size_t i = 0; i < N_STREAMS; i++) {
            Stream *stream = &streams[i];

            if (is_stalled && query_fd < 0)
                give_up_if_stalled(stream);
            else if (pollers[i].revents && stream->end == 0)
                read_some(stream, PIPE_BYTES_MAX);
            else if (pollers[i].revents && has_room(stream, 0)) /* the other may have used it up */
                write_some(stream);
        }
    }
}

/* It must not keep the runner's connection to the daemon open, nor its lock. */
static void become_relay(int out_fd, int errors_fd, int query_fd) {
    static Stream streams[N_STREAMS];

    setsid();
    prctl(PR_SET_NAME, "nosh-relay");
    for (int fd = 0; fd < FD_SETSIZE; fd++)
        if (fd != STDOUT_FILENO && fd != STDERR_FILENO && fd != out_fd && fd != errors_fd &&
            fd != query_fd)
            close(fd);
    streams[0].pipe_fd = out_fd;
    streams[0].destination_fd = STDOUT_FILENO;
    streams[1].pipe_fd = errors_fd;
    streams[1].destination_fd = STDERR_FILENO;
    copy_until_end(streams, query_fd);
}

void relay_start(Relay *relay) {
    int out_fds[2] = {-1, -1}, errors_fds[2] = {-1, -1}, query_fds[2] = {-1, -1};
    int status = EXIT_FAILURE;
    pid_t go_between = -1;

    if (relay->errors_fd != 0 || isatty(STDERR_FILENO))
        return;
    if ((isatty(STDOUT_FILENO) || pipe2(out_fds, O_CLOEXEC) == 0) &&
        pipe2(errors_fds, O_CLOEXEC) == 0 &&
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, query_fds) == 0)
        go_between = fork();
    if (go_between == 0) {
        pid_t pid = fork();

        if (pid == 0)
            become_relay(out_fds[0], errors_fds[0], query_fds[0]);
        _exit(pid < 0 ? EXIT_FAILURE : EXIT_SUCCESS);
    }
    close_fd(&out_fds[0]);
    close_fd(&errors_fds[0]);
    close_fd(&query_fds[0]);
    if (go_between > 0 && TEMP_FAILURE_RETRY(waitpid(go_between, &status, 0)) > 0 && status == 0) {
        *relay = (Relay){(int)max64(0, out_fds[1]), errors_fds[1], query_fds[1]};
        return;
    }
    close_fd(&out_fds[1]);
    close_fd(&errors_fds[1]);
    close_fd(&query_fds[1]);
}

void relay_close_pipes(const Relay *relay) {
    if (relay->out_fd != 0)
        close(relay->out_fd);
    if (relay->errors_fd != 0)
        close(relay->errors_fd);
}

LastLine relay_finish(Relay *relay) {
    LastLine last;

    if (relay->errors_fd == 0)
        return (LastLine){0};
    relay_close_pipes(relay);
    shutdown(relay->query_fd, SHUT_WR);
    bool has_answered = poll(&(struct pollfd){relay->query_fd, POLLIN}, 1, ANSWER_MS) > 0 &&
                        recv(relay->query_fd, &last, sizeof(last), 0) == sizeof(last);
    close(relay->query_fd);
    *relay = (Relay){0};
    return has_answered ? last : (LastLine){0};
}
