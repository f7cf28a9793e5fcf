/*
 * Preloaded into `noshctl job apply` or `report`. Before step number $BRAKE, counting those that
 * change the disk, the daemon or systemd, it makes /run/braked and stands still, so that the power
 * can be cut there.
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define REAL(function) (__extension__(__typeof__(&(function))) dlsym(RTLD_NEXT, #function))

static void step(void) {
    static long count;
    const char *limit = getenv("BRAKE");

    if (limit && ++count == strtol(limit, NULL, 10) && creat("/run/braked", 0644) >= 0)
        pause();
}

int syncfs(int fd) {
    step();
    return REAL(syncfs)(fd);
}

ssize_t write(int fd, const void *bytes, size_t length) {
    if (memmem(bytes, length, "<html", 5))
        step();
    return REAL(write)(fd, bytes, length);
}

int ftruncate64(int fd, off64_t length) {
    step();
    return REAL(ftruncate64)(fd, length);
}

int renameat(int old_directory, const char *old_name, int new_directory, const char *new_name) {
    step();
    return REAL(renameat)(old_directory, old_name, new_directory, new_name);
}

int unlinkat(int directory, const char *name, int flags) {
    if (*name != '.')
        step();
    return REAL(unlinkat)(directory, name, flags);
}

ssize_t send(int fd, const void *bytes, size_t length, int flags) {
    if (memmem(bytes, length, "register", 8) || memmem(bytes, length, "cancel", 6))
        step();
    return REAL(send)(fd, bytes, length, flags);
}

/* sd-bus sends a message's header first, and that names the method. */
ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
    static const char *const methods[] = {"Reload", "StartUnit", "StopUnit"};
    const struct iovec *header = message->msg_iov;

    for (size_t i = 0; i < sizeof(methods) / sizeof(methods[0]); i++)
        if (memmem(header->iov_base, header->iov_len, methods[i], strlen(methods[i])))
            step();
    return REAL(sendmsg)(fd, message, flags);
}
