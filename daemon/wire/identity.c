#include "wire/identity.h"

#include <stdio.h>
#include <sys/stat.h>

#include "base/base.h"
#include "base/fs.h"

SocketId socket_id(const char *path) {
    SocketId id;
    struct stat status = {0};
    char boot_id[40] = "";

    file_read_word("/proc/sys/kernel/random/boot_id", boot_id, sizeof(boot_id));
    stat(path, &status);
    snprintf(id.with_boot, sizeof(id.with_boot), "%s:%jx:%jx", boot_id, (uintmax_t)status.st_dev,
             (uintmax_t)status.st_ino);
    snprintf(id.with_time, sizeof(id.with_time), "%jd.%09ld:%jx:%jx",
             (intmax_t)status.st_mtim.tv_sec, (long)status.st_mtim.tv_nsec,
             (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return id;
}
