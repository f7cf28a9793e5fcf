#include "wire/identity.h"

#include <stdio.h>
#include <sys/stat.h>

#include "base/base.h"

SocketId socket_id(const char *path) {
    SocketId id;
    struct stat status = {0};
    stat(path, &status);
    snprintf(id.text, sizeof(id.text), "%jd.%09ld:%jx:%jx", (intmax_t)status.st_mtim.tv_sec,
             (long)status.st_mtim.tv_nsec, (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return id;
}
