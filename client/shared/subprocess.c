#include "shared/subprocess.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>

#include "base/duration.h"
#include "base/now.h"
#include "shared/processes.h"
#include "shared/spawn.h"

enum { NO_PIDFD_POLL_MS = 50 }; /* before Linux 5.3 */

/* One of its two streams. */
typedef struct Stream {
    int ends[2];
    Text *text;
} Stream;

/* Waits up to that long for output, or for `wake_fd` (or -1). Returns whether either came. */
static bool collect(Stream *streams, int wake_fd, int timeout_ms) {
    struct pollfd pollers[] = {
        {streams[0].ends[0], POLLIN}, {streams[1].ends[0], POLLIN}, {wake_fd, POLLIN}};
    bool any = poll(pollers, ARRAY_SIZE(pollers), timeout_ms) > 0;
    char chunk[4 * KIB];

    for (size_t i = 0; any && i < 2; i++) {
        ssize_t length = pollers[i].revents ? read(pollers[i].fd, chunk, sizeof(chunk)) : -1;
        if (length > 0)
            text_bytes(streams[i].text, chunk, (size_t)length);
        else if (length == 0)
            close_fd(&streams[i].ends[0]);
    }
    return any;
}

/* It may leave a child behind that keeps the streams open, so it is the process that counts. */
static bool await(pid_t pid, Stream *streams, int64_t limit_ms) {
    int64_t end_ms = limit_ms == NEVER ? NEVER : monotonic_ms() + limit_ms;
    CLEANUP(close_fd) int process_fd = process_open(pid);
    int status = -1;

    while (waitpid(pid, &status, WNOHANG) == 0) {
        if (monotonic_ms() >= end_ms) {
            kill(-pid, SIGKILL); /* and no wait: on a stuck bus it may not even die */
            text_printf(streams[1].text, " It did not end within %s.",
                        duration_exact(limit_ms).text);
            return false;
        }
        collect(streams, process_fd, process_fd < 0 ? NO_PIDFD_POLL_MS : timeout_until(end_ms));
    }
    while (!streams[0].text->overflow && !streams[1].text->overflow && collect(streams, -1, 0))
        continue;
    return status == 0;
}

bool subprocess_run(const char *const *argv, int64_t limit_ms, Text *output, Text *errors) {
    Stream streams[] = {{{-1, -1}, output}, {{-1, -1}, errors}};
    pid_t pid = 0;

    signal(SIGCHLD, SIG_DFL); /* if it were ignored, there would be no status to wait for */
    int error =
        pipe2(streams[0].ends, O_CLOEXEC) < 0 || pipe2(streams[1].ends, O_CLOEXEC) < 0
            ? errno
            : spawn(&pid, argv,
                    (SpawnOptions){limit_ms != NEVER, streams[0].ends[1], streams[1].ends[1]});

    close_fd(&streams[0].ends[1]);
    close_fd(&streams[1].ends[1]);
    if (error != 0)
        text_printf(errors, "%s: %s", argv[0], strerror(error));
    bool ok = error == 0 && await(pid, streams, limit_ms);
    close_fd(&streams[0].ends[0]);
    close_fd(&streams[1].ends[0]);
    return ok;
}

const char *subprocess_one_line(Text *printed) {
    for (char *at = printed->data; (at = strchr(at, '\n'));)
        *at = ' ';
    while (printed->length > 0 && printed->data[printed->length - 1] == ' ')
        printed->data[--printed->length] = '\0';
    return printed->data + strspn(printed->data, " ");
}
