/*
 * Preloaded into the real daemon to make its disk and its wall clock misbehave. Files in the
 * directory $FAULTS steer it while it runs:
 *
 *   open, write, sync, sync-directory, rename   that call fails, with the errno value in the file
 *   read     the same, for all but the first block of the state
 *   slow     syncs do not finish while this exists
 *   no-aio   the kernel has no AIO
 *   wall     seconds to add to the system clock
 *   trace    if it exists, each disk operation and each message to a client is added to it
 *   journal  a datagram socket that stands in for journald's
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#pragma GCC visibility push(default)

#define REAL(function) (__extension__(__typeof__(&(function))) dlsym(RTLD_NEXT, #function))

static struct iocb sync_request;
static long sync_context;

static int open_control(const char *name, int flags) {
    char path[256];

    snprintf(path, sizeof(path), "%s/%s", getenv("FAULTS"), name);
    return open(path, flags | O_CLOEXEC);
}

/* The number in the file, or 0 if there is no such file. */
static long control(const char *name) {
    char digits[32] = "";
    int fd = open_control(name, O_RDONLY);

    if (fd >= 0 && (read(fd, digits, sizeof(digits) - 1) < 0 || close(fd) < 0))
        abort();
    return strtol(digits, NULL, 10);
}

static int fails(const char *operation) {
    int error = (int)control(operation);

    errno = error;
    return error;
}

static void trace(const char *operation, long long offset, const void *bytes, ssize_t length) {
    int error = errno, fd = length < 0 ? -1 : open_control("trace", O_WRONLY | O_APPEND);

    if (fd >= 0 && (dprintf(fd, "%s %lld %zd\n", operation, offset, length) < 0 ||
                    write(fd, bytes, (size_t)length) != length || close(fd) < 0))
        abort();
    errno = error;
}

int openat64(int dir_fd, const char *path, int flags, ...) {
    if (flags & O_CREAT && fails("open"))
        return -1;
    if (flags & O_CREAT)
        trace("create", 0, "", 0);
    return REAL(openat64)(dir_fd, path, flags, 0600);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t offset) {
    ssize_t written = fails("write") ? -1 : REAL(pwrite64)(fd, bytes, length, offset);

    trace("write", offset, bytes, written);
    return written;
}

ssize_t pread64(int fd, void *bytes, size_t length, off64_t offset) {
    enum { BLOCK = 4096 };

    if (offset >= BLOCK && fails("read"))
        return -1;
    return REAL(pread64)(fd, bytes, length < BLOCK ? length : BLOCK, offset);
}

int renameat(int old_dir_fd, const char *old_name, int new_dir_fd, const char *new_name) {
    if (fails("rename"))
        return -1;
    trace("rename", 0, "", 0);
    return REAL(renameat)(old_dir_fd, old_name, new_dir_fd, new_name);
}

int fdatasync(int fd) {
    return fails("sync") ? -1 : REAL(fdatasync)(fd);
}

ssize_t send(int fd, const void *bytes, size_t length, int flags) {
    ssize_t sent = REAL(send)(fd, bytes, length, flags);

    trace("send", 0, bytes, sent);
    return sent;
}

int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t length) {
    struct sockaddr_un stand_in = {.sun_family = AF_UNIX};

    if (strcmp(address.__sockaddr_un__->sun_path, "/run/systemd/journal/socket") != 0)
        return REAL(connect)(fd, address, length);
    snprintf(stand_in.sun_path, sizeof(stand_in.sun_path), "%s/journal", getenv("FAULTS"));
    return REAL(connect)(fd, &stand_in, sizeof(stand_in));
}

int clock_gettime(clockid_t clock, struct timespec *now) {
    int result = (int)REAL(syscall)(SYS_clock_gettime, clock, now);

    if (clock == CLOCK_REALTIME)
        now->tv_sec += control("wall");
    return result;
}

static void *submit_later(void *unused) {
    while (control("slow"))
        usleep(1000);
    REAL(syscall)(SYS_io_submit, sync_context, 1L, &(struct iocb *){&sync_request});
    return NULL;
}

static long submit(long context, const struct iocb *request) {
    sigset_t all, before;
    pthread_t thread;

    if (request->aio_data != 0) /* not a sync of the state */
        return REAL(syscall)(SYS_io_submit, context, 1L, &request);
    sync_context = context;
    sync_request = *request;
    if (!control("slow"))
        return REAL(syscall)(SYS_io_submit, context, 1L, &request);
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int error = pthread_create(&thread, NULL, submit_later, NULL) || pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error ? -1 : 1;
}

long syscall(long number, ...) {
    void *words[6];
    va_list arguments;

    va_start(arguments, number);
    for (int i = 0; i < 6; i++)
        words[i] = va_arg(arguments, void *);
    va_end(arguments);

    if (number == SYS_io_setup && fails("no-aio"))
        return -1;
    if (number == SYS_io_submit)
        return submit((long)words[0], *(struct iocb **)words[2]);
    long result = REAL(syscall)(number, words[0], words[1], words[2], words[3], words[4], words[5]);
    if (number == SYS_io_getevents && result == 1 && ((struct io_event *)words[3])->data == 0) {
        const char *operation =
            sync_request.aio_lio_opcode == IOCB_CMD_FSYNC ? "sync-directory" : "sync";
        if (fails(operation))
            ((struct io_event *)words[3])->res = -errno;
        else
            trace(operation, 0, "", 0);
    }
    return result;
}
