/*
 * The least that any daemon could do: a timerfd, epoll, and one write for each fire. It starts when
 * its one client has sent anything, and reads whatever that sends later.
 * Usage: floor SOCKET PERIOD_MS
 */
#include <sys/epoll.h>
#include <sys/timerfd.h>

#include "bench.h"

static struct timespec timespec_of(int64_t us) {
    return (struct timespec){us / US_PER_SEC, us % US_PER_SEC * 1000};
}

int main(int argc, char **argv) {
    struct sockaddr_un address;
    struct epoll_event event = {.events = EPOLLIN};
    char line[512];

    if (argc != 3 || !socket_address(&address, argv[1]))
        errx(EXIT_FAILURE, "usage: floor SOCKET PERIOD_MS");
    int listener = socket(AF_UNIX, SOCK_STREAM, 0), poller = epoll_create1(0);
    int timer = timerfd_create(CLOCK_BOOTTIME, 0);
    must(bind(listener, (struct sockaddr *)&address, sizeof(address)), "bind");
    must(listen(listener, 1), "listen");
    int client = must(accept(listener, NULL, NULL), "accept");
    must(read(client, line, sizeof(line)), "read");

    int64_t period_us = strtoll(argv[2], NULL, 10) * US_PER_MS,
            due_us = now_ns(CLOCK_BOOTTIME) / 1000, slots;
    struct itimerspec schedule = {timespec_of(period_us), timespec_of(due_us + period_us)};
    must(timerfd_settime(timer, TFD_TIMER_ABSTIME, &schedule, NULL), "timerfd_settime");
    must(epoll_ctl(poller, EPOLL_CTL_ADD, timer, &event), "epoll_ctl");
    event.data.fd = client;
    must(epoll_ctl(poller, EPOLL_CTL_ADD, client, &event), "epoll_ctl");
    must(write(client, "{\"id\":1}\n", 9), "write");

    while (epoll_wait(poller, &event, 1, -1) == 1) {
        if (event.data.fd == client && read(client, line, sizeof(line)) > 0)
            continue;
        if (event.data.fd == client || read(timer, &slots, sizeof(slots)) <= 0)
            break;
        due_us += slots * period_us;
        int length = snprintf(line, sizeof(line),
                              "{\"method\":\"fire\",\"params\":{\"skipped\":%" PRId64
                              ",\"due_us\":%" PRId64 "}}\n",
                              slots - 1, due_us);
        if (send(client, line, (size_t)length, MSG_NOSIGNAL) < 0)
            break;
    }
    return EXIT_SUCCESS;
}
