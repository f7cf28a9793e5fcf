#include "wire/identity.h"

#include <sys/stat.h>

#include "base/folder.h"
#include "base/text.h"

SocketId socket_id(const char *path) {
    SocketId id;
    Text text = text_on(id.text, sizeof(id.text));
    struct stat status = {0};
    char boot_id[40] = "";

    file_read_word("/proc/sys/kernel/random/boot_id", boot_id, sizeof(boot_id));
    stat(path, &status);
    text_printf(&text, "%s:%jx:%jx", boot_id, (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return id;
}
