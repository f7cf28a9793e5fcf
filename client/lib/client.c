#include "client.h"

#include <errno.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>

#include "base/now.h"

enum { REQUEST_BYTES_MAX = 2048, BACKOFF_FIRST_MS = 10, BACKOFF_LONGEST_MS = 1000 };

int link_init(Link *link, const char *path) {
    struct epoll_event readable = {.events = EPOLLIN};

    link->fd = link->poll_fd = link->wake_fd = -1;
    link->wake_ms = NEVER;
    link->out = text_on(link->out_storage, sizeof(link->out_storage));
    if (!socket_address(&link->address, path))
        return *path ? -ENAMETOOLONG : -EINVAL;
    if ((link->poll_fd = epoll_create1(EPOLL_CLOEXEC)) < 0 ||
        (link->wake_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)) < 0 ||
        epoll_ctl(link->poll_fd, EPOLL_CTL_ADD, link->wake_fd, &readable) < 0)
        return -errno;
    return 0;
}

void link_deinit(Link *link) {
    close_fd(&link->fd);
    close_fd(&link->wake_fd);
    close_fd(&link->poll_fd);
}

static void set_wake(Link *link, int64_t wake_ms) {
    struct itimerspec when = {0};

    link->wake_ms = wake_ms;
    if (wake_ms != NEVER)
        when.it_value = (struct timespec){(time_t)(wake_ms / MS_PER_SEC),
                                          (long)(wake_ms % MS_PER_SEC * 1000000)};
    timerfd_settime(link->wake_fd, TFD_TIMER_ABSTIME, &when, NULL);
}

void link_wake_in(Link *link, int64_t ms) {
    set_wake(link, min64(link->wake_ms, monotonic_ms() + ms));
}

bool link_take_wake(Link *link) {
    if (link->wake_ms == NEVER || monotonic_ms() < link->wake_ms)
        return false;
    set_wake(link, NEVER);
    return true;
}

void link_disconnect(Link *link) {
    if (link->fd >= 0) /* closing is not enough if the caller has forked */
        epoll_ctl(link->poll_fd, EPOLL_CTL_DEL, link->fd, NULL);
    close_fd(&link->fd);
    text_clear(&link->out);
    link->backoff_ms = min64(max64(2 * link->backoff_ms, BACKOFF_FIRST_MS), BACKOFF_LONGEST_MS);
    link_wake_in(link, link->backoff_ms);
}

bool link_connect(Link *link) {
    struct epoll_event readable = {.events = EPOLLIN};
    int fd = socket_connect(link->address.sun_path, SOCK_NONBLOCK);

    link->connect_error = fd < 0 ? -fd : 0;
    link->fd = fd < 0 ? -1 : fd;
    if (fd >= 0 && epoll_ctl(link->poll_fd, EPOLL_CTL_ADD, fd, &readable) < 0)
        link->connect_error = errno;
    if (link->connect_error != 0) {
        link_disconnect(link);
        return false;
    }
    link->polled_events = EPOLLIN;
    link->in = lines_on(link->in_storage, sizeof(link->in_storage), LINE_BYTES_MAX);
    return true;
}

bool link_has_room(const Link *link, bool for_ack) {
    return link->fd >= 0 && text_room(&link->out) >= (size_t)(for_ack ? 1 : 2) * REQUEST_BYTES_MAX;
}

Text *link_begin(Link *link, const char *id, const char *method) {
    text_add(&link->out, "{\"jsonrpc\":\"2.0\",");
    if (id)
        text_printf(&link->out, "\"id\":%s,", id);
    text_printf(&link->out, "\"method\":\"%s\",\"params\":{", method);
    return &link->out;
}

void link_end(Link *link) {
    text_add(&link->out, "}}\n");
}

void link_flush(Link *link) {
    if (link->fd < 0)
        return;
    if (socket_send(link->fd, &link->out) < 0)
        text_clear(&link->out); /* reading will find the end, after whatever is still to be read */

    /* With no room for an ack nothing is read, so being readable must not wake the caller. */
    struct epoll_event wanted = {.events = (link_has_room(link, true) ? EPOLLIN : 0) |
                                           (link->out.length > 0 ? EPOLLOUT : 0)};
    if (wanted.events != link->polled_events)
        epoll_ctl(link->poll_fd, EPOLL_CTL_MOD, link->fd, &wanted);
    link->polled_events = wanted.events;
}

int client_fail(nosh_client *client, int error, const char *format, ...) {
    Text text = text_on(client->why.text, sizeof(client->why.text));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&text, format, arguments);
    va_end(arguments);
    return -error;
}

int client_refused(nosh_client *client, Span error, const char *action, const char *object) {
    TEXT(message, sizeof(ErrorMessage));

    scan_string(scan_member(error, "message"), &message);
    return client_fail(client, error_errno(scan_int(scan_member(error, "code"))),
                       "Cannot %s %s: %s", action, object, message.data);
}
