#include "wire/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <sys/stat.h>

#include "wire/text.h"

int folder_open(const char *path, mode_t mode) {
    TEXT(copy, PATH_MAX);
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0 || errno != ENOENT || *path == '\0')
        return fd;
    text_add(&copy, path);
    CLEANUP(close_fd) int parent_fd = folder_open(dirname(copy.data), 0755);
    if (parent_fd < 0 || (mkdir(path, mode) < 0 && errno != EEXIST))
        return -1;
    fsync(parent_fd);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}
