#include "jobs/runner/relay.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "base/now.h"

enum {
    PIPE_BYTES_MAX = 1024 * KIB, /* the kernel's limit for a process without privileges */
    CATCH_UP_MS = 100,           /* for copying what is left, before a query is answered */
    ANSWER_MS = 2000,
    STALLED_MS = 5000, /* with no writer left, output that finds no room for this long is dropped */
};

/* The state of the relay's own process. */
typedef struct Copier {
    int pipe_fd, query_fd;
    LastLine last;
    size_t start, end;              /* the bytes that have been read and not yet written */
    char bytes[2 * PIPE_BYTES_MAX]; /* for an ordinary read, and the one for a query */
} Copier;

static void read_some(Copier *self, size_t most) {
    ssize_t length = read(self->pipe_fd, self->bytes + self->end, most);

    if (length <= 0) {
        close_fd(&self->pipe_fd);
        return;
    }
    last_line_read(&self->last, self->bytes + self->end, (size_t)length);
    self->end += (size_t)length;
}

/*
 * Standard error must be writable, so that this much does not block. It stops at the end of a line,
 * since the command's standard output may go to the same place. If it is broken, all is dropped.
 */
static void write_some(Copier *self) {
    const char *start = self->bytes + self->start;
    size_t length = self->end - self->start;

    if (length > PIPE_BUF) {
        const char *newline = memrchr(start, '\n', PIPE_BUF);

        length = newline ? (size_t)(newline + 1 - start) : PIPE_BUF;
    }
    ssize_t written = write(STDERR_FILENO, start, length);

    self->start += (size_t)max64(0, written);
    if (self->start == self->end || (written < 0 && errno != EAGAIN))
        self->start = self->end = 0;
}

/* Only what is in the pipe now is read, since a process that was left behind may go on writing. */
static void answer_query(Copier *self) {
    int64_t end_ms = monotonic_ms() + CATCH_UP_MS;
    int n_waiting = 0;

    if (ioctl(self->pipe_fd, FIONREAD, &n_waiting) == 0 && n_waiting > 0)
        read_some(self, (size_t)min64(n_waiting, PIPE_BYTES_MAX));
    while (self->end > 0 && monotonic_ms() < end_ms &&
           poll(&(struct pollfd){STDERR_FILENO, POLLOUT}, 1, CATCH_UP_MS) > 0)
        write_some(self);
    send(self->query_fd, &self->last, sizeof(self->last), MSG_NOSIGNAL);
    close_fd(&self->query_fd);
}

static bool has_writer(const Copier *self) {
    struct pollfd poller = {self->pipe_fd};

    return self->pipe_fd >= 0 && poll(&poller, 1, 0) == 0;
}

static void copy_until_end(Copier *self) {
    while (self->pipe_fd >= 0 || self->query_fd >= 0 || self->end > 0) {
        bool is_writing = self->end > 0;
        struct pollfd pollers[] = {
            {is_writing ? STDERR_FILENO : self->pipe_fd, is_writing ? POLLOUT : POLLIN},
            {self->query_fd, POLLIN}};

        if (poll(pollers, ARRAY_SIZE(pollers), is_writing ? STALLED_MS : -1) == 0 &&
            self->query_fd < 0 && !has_writer(self))
            return;
        if (pollers[1].revents)
            answer_query(self);
        else if (pollers[0].revents && is_writing)
            write_some(self);
        else if (pollers[0].revents)
            read_some(self, PIPE_BYTES_MAX);
    }
}

/* It must not keep the runner's connection to the daemon open, nor its lock or standard output. */
static void become_relay(int pipe_fd, int query_fd) {
    static Copier self;

    setsid();
    prctl(PR_SET_NAME, "nosh-relay");
    for (int fd = 0; fd < FD_SETSIZE; fd++)
        if (fd != STDERR_FILENO && fd != pipe_fd && fd != query_fd)
            close(fd);
    self.pipe_fd = pipe_fd;
    self.query_fd = query_fd;
    copy_until_end(&self);
}

void relay_start(Relay *relay) {
    int pipe_fds[2] = {-1, -1}, query_fds[2] = {-1, -1}, status = EXIT_FAILURE;
    pid_t go_between = -1;

    if (relay->errors_fd != 0 || isatty(STDERR_FILENO))
        return;
    if (pipe2(pipe_fds, O_CLOEXEC) == 0 &&
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, query_fds) == 0)
        go_between = fork();
    if (go_between == 0) {
        pid_t pid = fork();

        if (pid == 0)
            become_relay(pipe_fds[0], query_fds[0]);
        _exit(pid < 0 ? EXIT_FAILURE : EXIT_SUCCESS);
    }
    close_fd(&pipe_fds[0]);
    close_fd(&query_fds[0]);
    if (go_between > 0 && TEMP_FAILURE_RETRY(waitpid(go_between, &status, 0)) > 0 && status == 0) {
        *relay = (Relay){pipe_fds[1], query_fds[1]};
        return;
    }
    close_fd(&pipe_fds[1]);
    close_fd(&query_fds[1]);
}

LastLine relay_finish(Relay *relay) {
    LastLine last;

    if (relay->errors_fd == 0)
        return (LastLine){0};
    close(relay->errors_fd);
    shutdown(relay->query_fd, SHUT_WR);
    bool has_answered = poll(&(struct pollfd){relay->query_fd, POLLIN}, 1, ANSWER_MS) > 0 &&
                        recv(relay->query_fd, &last, sizeof(last), 0) == sizeof(last);
    close(relay->query_fd);
    *relay = (Relay){0};
    return has_answered ? last : (LastLine){0};
}
