/*
 * A library for LD_PRELOAD. It kills its process just before call number $CUT_AT of those that
 * change what a directory holds or send a request, as a power cut would.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))

static long n_calls_left;

/* The programs that it starts are left alone. */
__attribute__((constructor)) static void read_limit(void) {
    const char *limit = getenv("CUT_AT");

    n_calls_left = limit ? strtol(limit, NULL, 10) : 0;
    unsetenv("CUT_AT");
}

static void count_call(void) {
    if (--n_calls_left == 0)
        kill(getpid(), SIGKILL);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
EXPORTED int renameat(int from_fd, const char *from, int to_fd, const char *to) {
    count_call();
    return (int)syscall(SYS_renameat2, from_fd, from, to_fd, to, 0);
}

EXPORTED int unlinkat(int fd, const char *path, int flags) {
    count_call();
    return (int)syscall(SYS_unlinkat, fd, path, flags);
}

EXPORTED int unlink(const char *path) {
    return unlinkat(AT_FDCWD, path, 0);
}

EXPORTED ssize_t send(int fd, const void *bytes, size_t length, int flags) {
    count_call();
    return sendto(fd, bytes, length, flags, NULL, 0);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
