#include "shared/careful_files.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/base.h"

static int check_owner(const char *path, uid_t trusted) {
    struct stat status;

    if (stat(path, &status) < 0)
        return errno;
    bool is_sticky = S_ISDIR(status.st_mode) && status.st_mode & S_ISVTX;
    bool is_guarded = (status.st_uid == 0 || status.st_uid == trusted) &&
                      (is_sticky || !(status.st_mode & (S_IWGRP | S_IWOTH)));
    return is_guarded ? 0 : EPERM;
}

static int check_all_owners(const char *path, uid_t trusted, Path *found) {
    TEXT(copy, PATH_MAX);

    text_add(&copy, path);
    for (char *part = copy.data;; part = dirname(part)) {
        int error = check_owner(part, trusted);

        if (error != 0)
            snprintf(found->text, sizeof(found->text), "%s", part);
        if (error != 0 || strcmp(part, "/") == 0 || strcmp(part, ".") == 0)
            return error;
    }
}

int trusted_path_resolve(const char *path, uid_t trusted, Path *found) {
    int error = check_all_owners(path, trusted, found);

    if (error != 0)
        return error;
    return realpath(path, found->text) ? check_all_owners(found->text, trusted, found) : errno;
}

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
