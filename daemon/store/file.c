#include "store/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>

#include "base/fs.h"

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
