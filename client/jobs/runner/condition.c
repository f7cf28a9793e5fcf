#include "jobs/runner/condition.h"

#include <ctype.h>
#include <poll.h>
#include <stdio.h>
#include <sys/mman.h>

#include "base/now.h"
#include "base/text.h"
#include "jobs/runner/step.h"

enum { TAIL_BYTES = 4096 }; /* of standard error, which a writable pipe takes without blocking */

static bool must_end(void *end_boot_us, const Signals *signals) {
    return signals->stopping || clock_us(CLOCK_BOOTTIME) >= *(const int64_t *)end_boot_us;
}

static void take_last_line(const char *text, size_t end, char *note) {
    TEXT(safe, 6 * TAIL_BYTES + 1);

    while (end > 0 && isspace((unsigned char)text[end - 1]))
        end--;
    const char *newline = memrchr(text, '\n', end), *line = newline ? newline + 1 : text;
    text_printable(&safe, line, (size_t)(text + end - line));

    size_t length = (size_t)min64((int64_t)safe.length, NOTE_BYTES_MAX);
    while (length > 0 && (safe.data[length] & 0xc0) == 0x80) /* within a character of UTF-8 */
        length--;
    memcpy(note, safe.data, length);
    note[length] = '\0';
}

/* Standard error is collected in memory, and its end is passed on afterwards if there is room. */
int condition_check(char *const *argv, int64_t end_boot_us, Signals *signals,
                    char note[NOTE_BYTES_MAX + 1]) {
    CLEANUP(close_fd) int fd = memfd_create("condition", MFD_CLOEXEC);
    char tail[TAIL_BYTES];

    /* With O_APPEND, it also works for a script that opens /dev/stderr again. */
    fcntl(fd, F_SETFL, O_APPEND);
    int code = step_run(&(Step){argv, 0, (int)max64(0, fd), must_end, &end_boot_us}, signals,
                        CONDITION_UNMET);
    ssize_t length =
        pread(fd, tail, sizeof(tail), (off_t)max64(0, lseek(fd, 0, SEEK_END) - TAIL_BYTES));

    take_last_line(tail, (size_t)max64(0, length), note);
    if (length > 0 && poll(&(struct pollfd){STDERR_FILENO, POLLOUT}, 1, 0) > 0)
        fwrite(tail, 1, (size_t)length, stderr);
    return code;
}
