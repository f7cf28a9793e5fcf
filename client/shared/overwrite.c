#include "shared/overwrite.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "base/base.h"

int overwrite_file(const char *path, int flags, const char *text) {
    CLEANUP(close_fd) int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0644);
    size_t length = strlen(text);
    struct stat status;

    if (fd < 0 || fstat(fd, &status) < 0)
        return errno;
    for (size_t done = 0; done < length;) {
        ssize_t written = write(fd, text + done, length - done);

        if (written < 0)
            return errno;
        done += (size_t)written;
    }
    return S_ISREG(status.st_mode) && (ftruncate(fd, (off_t)length) < 0 || syncfs(fd) < 0) ? errno
                                                                                           : 0;
}
