#include "os/due.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "wire/protocol.h"
#include "wire/socket.h"

/* The socket may lie in anyone's directory, so only what could be one of ours is removed. */
static bool is_due_file(int fd, const char *name) {
    struct stat status;

    return !name_problem(name, strlen(name)) &&
           fstatat(fd, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISREG(status.st_mode) &&
           status.st_size == 0;
}

static void remove_all(int fd) {
    int listing_fd = openat(fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = listing_fd < 0 ? NULL : fdopendir(listing_fd);

    if (!listing) {
        close_fd(&listing_fd);
        return;
    }
    for (struct dirent *entry; (entry = readdir(listing));)
        if (is_due_file(fd, entry->d_name))
            due_remove(fd, entry->d_name);
    closedir(listing);
}

int due_open(const char *socket_path, ErrorMessage *why) {
    Path path = socket_beside(socket_path, "due");
    int fd = directory_open(path.text, 0755);

    if (fd < 0)
        error_set(why, "Cannot make the directory %s: %s.", path.text, strerror(errno));
    else
        remove_all(fd);
    futimens(fd, NULL); /* so a starter of jobs hears that a daemon has started */
    return fd;
}

void due_close(int fd) {
    if (fd >= 0)
        remove_all(fd);
    close_fd(&fd);
}

int due_create(int fd, const char *name) {
    /* mknodat() needs no descriptor, so this works when they have run out. */
    return mknodat(fd, name, S_IFREG | 0644, 0) < 0 && errno != EEXIST ? errno : 0;
}

void due_remove(int fd, const char *name) {
    unlinkat(fd, name, 0);
}
