#include "os/syncer.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <time.h>

enum {
    WATCHED, /* these three are a request's aio_data */
    UNWATCHED,
    ASIDE,
    REQUESTS_MAX = 8,
};

bool syncer_init(Syncer *syncer) {
    *syncer = (Syncer){.event_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    return syncer->event_fd >= 0;
}

void syncer_deinit(Syncer *syncer) {
    if (syncer->context)
        syscall(SYS_io_destroy, syncer->context);
    close_fd(&syncer->event_fd);
}

static bool submit(Syncer *syncer, int fd, bool directory, uint64_t kind) {
    struct iocb request = {
        .aio_data = kind,
        .aio_lio_opcode = directory ? IOCB_CMD_FSYNC : IOCB_CMD_FDSYNC,
        .aio_fildes = (uint32_t)fd,
        .aio_flags = IOCB_FLAG_RESFD,
        .aio_resfd = (uint32_t)syncer->event_fd,
    };
    struct iocb *requests[] = {&request};

    if (!syncer->context && !syncer->blocking)
        syncer->blocking = syscall(SYS_io_setup, (long)REQUESTS_MAX, &syncer->context) < 0;
    return !syncer->blocking && syscall(SYS_io_submit, syncer->context, 1L, requests) == 1;
}

void syncer_start(Syncer *syncer, int fd, bool directory) {
    syncer->running = submit(syncer, fd, directory, WATCHED);
    if (syncer->running)
        return;
    if (syncer->fallback_error == 0)
        syncer->fallback_error = errno ? errno : ENOSYS;
    syncer->error = TEMP_FAILURE_RETRY(directory ? fsync(fd) : fdatasync(fd)) < 0 ? errno : 0;
}

void syncer_start_aside(Syncer *syncer, int fd) {
    syncer->running_aside = submit(syncer, fd, false, ASIDE);
}

/* A request holds its file open, so the kernel's worker is then the last to close it. */
void syncer_close_later(Syncer *syncer, int *fd) {
    struct iocb request = {
        .aio_data = UNWATCHED, .aio_lio_opcode = IOCB_CMD_FDSYNC, .aio_fildes = (uint32_t)*fd};

    if (syncer->context && *fd >= 0)
        syscall(SYS_io_submit, syncer->context, 1L, (struct iocb *[]){&request});
    close_fd(fd);
}

void syncer_collect(Syncer *syncer, bool wait) {
    struct timespec at_once = {0};

    while (syncer->running || (syncer->running_aside && !wait)) {
        struct io_event event = {0};
        long count = TEMP_FAILURE_RETRY(syscall(SYS_io_getevents, syncer->context, (long)wait, 1L,
                                                &event, wait ? NULL : &at_once));

        if (count == 0)
            return;
        syncer->running_aside &= count > 0 && event.data != ASIDE;
        if (syncer->running && event.data == WATCHED) {
            syncer->running = false;
            syncer->error = count < 0 ? errno : (int)-event.res;
        }
    }
}
