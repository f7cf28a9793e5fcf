#include "base/fs.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <sys/stat.h>

#include "base/text.h"

int directory_open(const char *path, mode_t mode) {
    TEXT(copy, PATH_MAX);
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0 || errno != ENOENT || *path == '\0')
        return fd;
    text_add(&copy, path);
    CLEANUP(close_fd) int parent_fd = directory_open(dirname(copy.data), 0755);
    if (parent_fd < 0 || (mkdir(path, mode) < 0 && errno != EEXIST))
        return -1;
    fsync(parent_fd);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

int file_read_word(const char *path, char *word, size_t size) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t length = fd < 0 ? -1 : TEMP_FAILURE_RETRY(read(fd, word, size - 1));

    if (length < 0)
        return errno;
    while (length > 0 && strchr(" \t\r\n", word[length - 1]))
        length--;
    word[length] = '\0';
    return 0;
}

char *file_read_all(int fd, size_t most, size_t *length) {
    struct stat status;
    ssize_t step = 0;

    if (fstat(fd, &status) < 0)
        return NULL;
    if (!S_ISREG(status.st_mode) || (uintmax_t)status.st_size > most) {
        errno = S_ISREG(status.st_mode) ? EFBIG : EINVAL;
        return NULL;
    }
    size_t size = (size_t)status.st_size;
    char *bytes = calloc(size + 1, 1);
    for (*length = 0; bytes && *length < size; *length += (size_t)step)
        if ((step = TEMP_FAILURE_RETRY(read(fd, bytes + *length, size - *length))) <= 0)
            break;
    if (step >= 0)
        return bytes;
    free(bytes);
    return NULL;
}

int file_write(const char *path, const char *text) {
    CLEANUP(close_fd)
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0644);
    ssize_t written = fd < 0 || fchmod(fd, 0644) < 0 ? -1 : write(fd, text, strlen(text));

    return written < 0 ? errno : written < (ssize_t)strlen(text) ? ENOSPC : 0;
}
