#include "jobs/runner/step.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <sys/wait.h>

#include "base/duration.h"
#include "base/now.h"
#include "shared/messages.h"

enum {
    POLL_MS = 100,
    PASSED_BYTES_MAX = 64 * KIB, /* of each stream */
    READS_AFTER_END = 16,        /* enough to empty a pipe */
    N_STREAMS = 2,
};

/* The command's standard output or standard error. */
typedef struct Stream {
    int destination_fd, read_fd, write_fd;
    size_t n_passed;
    LastLine last;
} Stream;

/* If there is no pipe to be had, the command writes straight to the destination. */
static Stream stream_open(int destination_fd) {
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) < 0)
        return (Stream){destination_fd, -1, 0};
    return (Stream){destination_fd, ends[0], ends[1]};
}

static void stream_read(Stream *stream) {
    char bytes[PIPE_BUF]; /* which a destination with room takes without blocking */
    ssize_t length = read(stream->read_fd, bytes, sizeof(bytes));

    if (length <= 0) {
        close_fd(&stream->read_fd);
        return;
    }
    last_line_read(&stream->last, bytes, (size_t)length);
    if (stream->n_passed < PASSED_BYTES_MAX &&
        poll(&(struct pollfd){stream->destination_fd, POLLOUT}, 1, 0) > 0)
        stream->n_passed += (size_t)max64(0, write(stream->destination_fd, bytes, (size_t)length));
}

/* Waits up to that long for output or a signal. Returns whether there was output. */
static bool take_output(Stream streams[N_STREAMS], Signals *signals, int timeout_ms) {
    struct pollfd pollers[] = {
        {streams[0].read_fd, POLLIN}, {streams[1].read_fd, POLLIN}, {signals->fd, POLLIN}};

    poll(pollers, ARRAY_SIZE(pollers), timeout_ms);
    for (size_t i = 0; i < N_STREAMS; i++)
        if (pollers[i].revents)
            stream_read(&streams[i]);
    return pollers[0].revents || pollers[1].revents;
}

/* Returns the exit status. If the command did not end by itself, `why` gets the reason. */
static int await_end(const Step *step, Child *child, Stream streams[N_STREAMS], Signals *signals,
                     Text *why) {
    int64_t end_ms = monotonic_ms() + STEP_LIMIT_MS;

    while (child_reap(child), !child->has_ended) {
        const char *reason = step->reason_to_end(step->context, signals);

        if (reason || monotonic_ms() >= end_ms) {
            /* Do not wait for it to die. Blocked on a stuck I2C bus, it may never do so. */
            tree_kill(child_tree(child));
            text_printf(why, "%s %s", reason ? "was ended, since" : "timed out after",
                        reason ? reason : duration_exact(STEP_LIMIT_MS).text);
            return child_code(W_EXITCODE(0, SIGKILL));
        }
        take_output(streams, signals, POLL_MS);
        signals_take(signals, 0);
    }
    return child_code(child->status);
}

StepResult step_run(const Step *step, Signals *signals) {
    Stream streams[N_STREAMS] = {stream_open(STDOUT_FILENO), stream_open(STDERR_FILENO)};
    Child child = {0};
    TEXT(why, MESSAGE_BYTES_MAX);
    int error,
        code = child_start(&child, step->argv, streams[0].write_fd, streams[1].write_fd, &error);

    for (size_t i = 0; i < N_STREAMS; i++)
        if (streams[i].write_fd != 0)
            close(streams[i].write_fd);
    if (error == 0)
        code = await_end(step, &child, streams, signals, &why);
    for (int i = 0; i < READS_AFTER_END && take_output(streams, signals, 0); i++)
        continue;
    close_fd(&streams[0].read_fd);
    close_fd(&streams[1].read_fd);

    if (error != 0) {
        child_report_start(step->argv[0], error);
        text_printf(&why, "cannot run %s: %s", step->argv[0], strerror(error));
    } else if (why.length > 0) {
        fail(STATUS_FAILED, "%.200s %s.", step->argv[0], why.data);
    } else if (code != step->quiet_code) {
        child_report(step->argv[0], child.status);
    }
    StepResult result = {code, streams[1].last, last_line_either(streams[1].last, streams[0].last)};
    if (result.reason.line.length == 0)
        last_line_read(&result.reason, why.data, why.length);
    return result;
}
