#include "store/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <time.h>

#include "base/fs.h"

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

#define NEW_NAME STATE_NAME ".new"

enum {
    ROOM_BYTES_MIN = 32 * KIB,
    ROOM_BYTES_MAX = 256 * KIB,
    LARGE_BYTES = 2048 * KIB,
    ASIDE_MAX = 9
};

bool file_open(StateFile *file, const char *directory, ErrorMessage *why) {
    *file = (StateFile){.directory_fd = directory_open(directory, 0700), .fd = -1};
    if (file->directory_fd < 0)
        return error_set(why, "Cannot open the state directory %s: %s.", directory,
                         strerror(errno));
    if (flock(file->directory_fd, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        return error_set(
            why,
            "Another nosh-sched is using the state directory %s. Stop it, or give this one "
            "its own --state-dir and --socket.",
            directory);
    return error_set(why, "Cannot lock the state directory %s: %s.", directory, strerror(errno));
}

void file_close(StateFile *file) {
    file_abandon(file);
    close_fd(&file->directory_fd);
}

void file_abandon(StateFile *file) {
    if (file->is_new)
        unlinkat(file->directory_fd, NEW_NAME, 0);
    else if (file->fd >= 0)
        (void)!ftruncate(file->fd, file->synced_length);
    file->is_new = false;
    close_fd(&file->fd);
}

int file_begin_new(StateFile *file) {
    if (file->length > file->synced_length)
        file_abandon(file);
    close_fd(&file->fd);
    file->length = file->synced_length = file->size = 0;
    file->fd = openat(file->directory_fd, NEW_NAME,
                      O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0600);
    file->is_new = true;
    return file->fd < 0 ? errno : 0;
}

static ssize_t write_at(StateFile *file, const char *bytes, size_t length, off_t offset) {
    ssize_t written = TEMP_FAILURE_RETRY(pwrite(file->fd, bytes, length, offset));

    if (written > 0) {
        file->bytes_written += written;
        file->size = max64(file->size, offset + written);
    }
    return written;
}

int file_append(StateFile *file, const Text *records) {
    for (size_t done = 0; done < records->length;) {
        ssize_t written =
            write_at(file, records->data + done, records->length - done, file->length);
        if (written <= 0)
            return written < 0 ? errno : ENOSPC;
        file->length += written;
        done += (size_t)written;
    }
    return 0;
}

void file_make_room(StateFile *file) {
    enum { PAGE = 4096 };
    static const char zeros[PAGE];

    if (file->size > file->length)
        return;
    off_t room = min64(max64(file->length / 4, ROOM_BYTES_MIN), ROOM_BYTES_MAX);

    /* Page by page: after one large write the kernel may go on to sync all of it as one piece. */
    for (off_t end = (file->length + room) / PAGE * PAGE; file->size < end;)
        if (write_at(file, zeros, (size_t)(PAGE - file->size % PAGE), file->size) <= 0)
            return;
}

int file_keep_if_large(const StateFile *file) {
    int fd = openat(file->directory_fd, STATE_NAME, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    if (fd >= 0 && lseek(fd, 0, SEEK_END) < LARGE_BYTES)
        close_fd(&fd);
    return fd;
}

int file_publish(StateFile *file) {
    if (renameat(file->directory_fd, NEW_NAME, file->directory_fd, STATE_NAME) < 0)
        return errno;
    file->is_new = false;
    return 0;
}

void file_set_aside(StateFile *file) {
    for (int number = 1; number <= ASIDE_MAX; number++) {
        Text name = text_on(file->aside, sizeof(file->aside));

        text_printf(&name, STATE_NAME ".damaged.%d", number);
        if (number == ASIDE_MAX) /* a failing card must not fill up with copies */
            unlinkat(file->directory_fd, name.data, 0);
        if (linkat(file->directory_fd, STATE_NAME, file->directory_fd, name.data, 0) == 0)
            return;
    }
    file->aside[0] = '\0';
}
