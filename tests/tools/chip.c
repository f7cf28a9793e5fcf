/*
 * Preloaded into the real daemon to make RTC directories tick in real time. These files beside a
 * since_epoch steer it:
 *
 *   ahead   milliseconds that it is ahead of the system clock. Without this, it is an ordinary file
 *   noise   seconds to add to the next reading, and only to that one
 *   error   reading fails, with the errno value in the file
 *   delay   milliseconds that a reading takes
 *   minutes if it exists, wakealarm reads back rounded down to the minute
 *   reads   if it exists, it grows by a byte at each reading
 */
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static const char *beside(const char *path, const char *name) {
    static char sibling[512];

    snprintf(sibling, sizeof(sibling), "%.*s/%s", (int)(strrchr(path, '/') - path), path, name);
    return sibling;
}

static bool control(const char *path, long long *value) {
    char digits[32] = "";
    int fd = openat(AT_FDCWD, path, O_RDONLY);

    if (fd >= 0 && (read(fd, digits, sizeof(digits) - 1) < 0 || close(fd) < 0))
        abort();
    *value = strtoll(digits, NULL, 10);
    return fd >= 0;
}

static int reading(const char *path, long long ahead_ms) {
    int fd = memfd_create("since_epoch", MFD_CLOEXEC);
    int reads = openat(AT_FDCWD, beside(path, "reads"), O_WRONLY | O_APPEND);
    struct timespec now;
    long long noise;

    if (control(beside(path, "noise"), &noise))
        unlink(beside(path, "noise"));
    clock_gettime(CLOCK_REALTIME, &now);
    dprintf(fd, "%lld\n", (now.tv_sec * 1000LL + now.tv_nsec / 1000000 + ahead_ms) / 1000 + noise);
    if (lseek(fd, 0, SEEK_SET) < 0 ||
        (reads >= 0 && (write(reads, ".", 1) < 0 || close(reads) < 0)))
        abort();
    return fd;
}

__attribute__((visibility("default"))) int open64(const char *path, int flags, ...) {
    const char *name = strrchr(path, '/');
    long long value;

    if (name && strcmp(name, "/since_epoch") == 0) {
        if (control(beside(path, "delay"), &value))
            usleep((useconds_t)value * 1000);
        if (control(beside(path, "error"), &value)) {
            errno = (int)value;
            return -1;
        }
        if (control(beside(path, "ahead"), &value))
            return reading(path, value);
    }
    if (name && strcmp(name, "/wakealarm") == 0 && (flags & O_ACCMODE) == O_RDONLY &&
        control(beside(path, "minutes"), &value) && control(path, &value) && value > 0) {
        int fd = openat(AT_FDCWD, path, O_WRONLY);
        if (dprintf(fd, "%lld\n", value - value % 60) < 0 || close(fd) < 0)
            abort();
    }
    return openat(AT_FDCWD, path, flags, 0600);
}
