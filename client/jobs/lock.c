#include "jobs/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "shared/status.h"

int lock_take(const char *path) {
    for (bool has_waited = false;;) {
        int fd = open(path, O_RDONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
        struct stat status;

        if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
            if (!has_waited)
                fail(STATUS_DONE, "Waiting for another command that has locked %s.", path);
            has_waited = true;
            TEMP_FAILURE_RETRY(flock(fd, LOCK_EX));
        }
        if (fd < 0 || fstat(fd, &status) < 0 || status.st_nlink > 0)
            return fd;
        close(fd); /* the last holder has removed this one */
    }
}

void lock_release(const char *path, int *fd) {
    if (*fd >= 0)
        unlink(path);
    close_fd(fd);
}

bool lock_is_held(const char *path) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC);

    return fd >= 0 && flock(fd, LOCK_SH | LOCK_NB) < 0 && errno == EWOULDBLOCK;
}
