#include "net/listener.h"

#include <errno.h>
#include <grp.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>

#include "base/fs.h"
#include "os/clock.h"

enum {
    OWN_DESCRIPTORS = 20, /* kept from clients, so that a save can always open its file */
};

#define PAUSE_US (250 * US_PER_MS)

static bool inherit(Listener *listener, ErrorMessage *why) {
    socklen_t length = sizeof(listener->address);

    listener->fd = SD_LISTEN_FDS_START;
    if (sd_is_socket_unix(listener->fd, SOCK_STREAM, 1, NULL, 0) <= 0 ||
        getsockname(listener->fd, (struct sockaddr *)&listener->address, &length) < 0 ||
        evutil_make_socket_nonblocking(listener->fd) < 0)
        return error_set(why, "The socket from systemd is not a listening Unix stream socket.");
    return true;
}

static bool clear_the_way(const char *path, ErrorMessage *why) {
    struct sockaddr_un copy;
    struct stat status;

    socket_address(&copy, path);
    CLEANUP(close_fd) int directory_fd = directory_open(dirname(copy.sun_path), 0755);
    if (directory_fd < 0)
        return error_set(why, "Cannot make the directory for the socket %s: %s.", path,
                         strerror(errno));
    if (lstat(path, &status) < 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return error_set(why, "Cannot listen on %s: it exists, and is not a socket.", path);

    CLEANUP(close_fd) int probe = socket_connect(path, SOCK_NONBLOCK);
    if (probe >= 0 || probe == -EAGAIN)
        return error_set(why, "Another daemon is listening on %s. Stop it, or use --socket.", path);
    if (probe == -ECONNREFUSED)
        unlink(path);
    return true;
}

/* From the file and not by getgrnam(), which loads plug-ins that may wait for other services. */
static void give_to_group(const char *path) {
    FILE *groups = fopen("/etc/group", "re");

    /* A user outside the group cannot give it the socket, which then stays theirs alone. */
    for (const struct group *group; groups && (group = fgetgrent(groups));)
        if (strcmp(group->gr_name, "nosh") == 0)
            (void)!lchown(path, (uid_t)-1, group->gr_gid);
    if (groups)
        fclose(groups);
}

static bool bind_here(Listener *listener, const char *path, ErrorMessage *why) {
    if (!socket_address(&listener->address, path))
        return error_set(why, "Cannot listen on '%s': a socket's path has 1 to %zu bytes.", path,
                         sizeof(listener->address.sun_path) - 1);
    if (!clear_the_way(path, why))
        return false;

    mode_t mask = umask(0117);
    listener->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    listener->bound_here =
        listener->fd >= 0 &&
        bind(listener->fd, (struct sockaddr *)&listener->address, sizeof(listener->address)) == 0;
    umask(mask);
    if (!listener->bound_here || listen(listener->fd, SOMAXCONN) < 0)
        return error_set(why, "Cannot listen on %s: %s.", path, strerror(errno));
    give_to_group(path);
    return true;
}

static void on_ready(evutil_socket_t fd, short what, void *context) {
    Listener *listener = context;

    listener->ready = true;
}

bool listener_open(Listener *listener, struct event_base *base, const char *path,
                   ErrorMessage *why) {
    struct rlimit limit;

    *listener = (Listener){.fd = -1, .resume_boot_us = NEVER};
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max < DESCRIPTORS_MAX ? limit.rlim_max : DESCRIPTORS_MAX;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
    if (!(sd_listen_fds(0) > 0 ? inherit(listener, why) : bind_here(listener, path, why)))
        return false;
    listener->id = socket_id(listener->address.sun_path);
    listener->event = event_new(base, listener->fd, EV_READ | EV_PERSIST, on_ready, listener);
    if (!listener->event || event_add(listener->event, NULL) < 0)
        return error_set(why, "Cannot watch the socket: %s.", strerror(errno));
    return true;
}

void listener_close(Listener *listener) {
    if (listener->event)
        event_free(listener->event);
    if (listener->bound_here)
        unlink(listener->address.sun_path);
    close_fd(&listener->fd);
}

int64_t listener_room(void) {
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) < 0 || limit.rlim_cur > DESCRIPTORS_MAX)
        limit.rlim_cur = DESCRIPTORS_MAX;
    return max64(1, (int64_t)limit.rlim_cur - OWN_DESCRIPTORS);
}

int listener_accept(Listener *listener, uint32_t *uid) {
    struct ucred peer;

    if (listener->resume_boot_us != NEVER && clock_boot_us() >= listener->resume_boot_us) {
        listener->resume_boot_us = NEVER;
        event_add(listener->event, NULL);
    }
    if (!listener->ready)
        return -1;
    int fd = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0 &&
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)}) == 0) {
        *uid = peer.uid;
        return fd;
    }
    /* Out of descriptors or memory, the socket stays readable and the loop would spin. */
    if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        event_del(listener->event);
        listener->resume_boot_us = clock_boot_us() + PAUSE_US;
    }
    listener->ready = false;
    close_fd(&fd);
    return -1;
}
