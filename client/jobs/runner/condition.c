#include "jobs/runner/condition.h"

#include <poll.h>
#include <stdio.h>
#include <sys/mman.h>

#include "base/now.h"
#include "jobs/runner/step.h"

enum { TAIL_BYTES = 4096 }; /* of standard error, which a writable pipe takes without blocking */

static bool must_end(void *end_boot_us, const Signals *signals) {
    return signals->stopping || clock_us(CLOCK_BOOTTIME) >= *(const int64_t *)end_boot_us;
}

/* Standard error is collected in memory, and its end is passed on afterwards if there is room. */
int condition_check(char *const *argv, int64_t end_boot_us, Signals *signals, LastLine *last) {
    CLEANUP(close_fd) int fd = memfd_create("condition", MFD_CLOEXEC);
    char tail[TAIL_BYTES];

    /* With O_APPEND, it also works for a script that opens /dev/stderr again. */
    fcntl(fd, F_SETFL, O_APPEND);
    int code = step_run(&(Step){argv, 0, (int)max64(0, fd), must_end, &end_boot_us}, signals,
                        CONDITION_UNMET);
    ssize_t length =
        pread(fd, tail, sizeof(tail), (off_t)max64(0, lseek(fd, 0, SEEK_END) - TAIL_BYTES));

    last_line_read(last, tail, (size_t)max64(0, length));
    if (length > 0 && poll(&(struct pollfd){STDERR_FILENO, POLLOUT}, 1, 0) > 0)
        fwrite(tail, 1, (size_t)length, stderr);
    return code;
}
