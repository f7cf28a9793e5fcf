#include "os/clock.h"

#include <errno.h>
#include <limits.h>
#include <sys/timerfd.h>

#include "base/fs.h"
#include "base/now.h"

int64_t clock_boot_us(void) {
    return clock_us(CLOCK_BOOTTIME);
}

int64_t clock_wall_ms(void) {
    return realtime_ms();
}

int64_t clock_wall_less_boot_us(void) {
    int64_t best_us = INT64_MIN;

    /* The best of three, since the daemon may lose the processor between two readings. */
    for (int i = 0; i < 3; i++) {
        int64_t wall_us = clock_us(CLOCK_REALTIME);
        best_us = max64(best_us, wall_us - clock_boot_us() - 1);
    }
    return best_us;
}

bool clock_is_synchronized(void) {
    return has_network_time();
}

bool clock_read_boot_id(const char *path, char id[BOOT_ID_MAX + 1], ErrorMessage *why) {
    int error = file_read_word(path, id, BOOT_ID_MAX + 1);

    if (error != 0 || id[0] == '\0')
        return error_set(why, "Cannot read the boot id from %s: %s.", path,
                         error ? strerror(error) : "the file is empty");
    return true;
}

/* time_t is at least as wide as long. On 32-bit ARM that stops short of 100 years. */
#define TIME_SEC_MAX ((int64_t)LONG_MAX)

LoopTimer loop_timer_open(void) {
    return (LoopTimer){timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK | TFD_CLOEXEC), NEVER};
}

void loop_timer_set(LoopTimer *alarm, int64_t boot_us) {
    struct itimerspec when = {0};

    if (boot_us == alarm->set_boot_us)
        return;
    alarm->set_boot_us = boot_us;
    if (boot_us != NEVER) {
        boot_us = max64(boot_us, 1); /* all zeros would disarm it */
        when.it_value.tv_sec = (time_t)min64(boot_us / US_PER_SEC, TIME_SEC_MAX);
        when.it_value.tv_nsec = (long)(boot_us % US_PER_SEC * 1000);
    }
    timerfd_settime(alarm->fd, TFD_TIMER_ABSTIME, &when, NULL);
}

void loop_timer_expired(LoopTimer *alarm) {
    alarm->set_boot_us = NEVER;
}

int step_watch_open(void) {
    /* Cancelling on a step needs only these flags on this clock: the timer need not be armed. */
    static const struct itimerspec disarmed = {0};
    int fd = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC);

    if (fd >= 0 &&
        timerfd_settime(fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &disarmed, NULL) < 0 &&
        errno != ECANCELED)
        close_fd(&fd);
    return fd;
}

void step_watch_clear(int fd) {
    uint64_t expiries;

    /* It fails with ECANCELED, and that is what makes the descriptor ready for the next step. */
    while (read(fd, &expiries, sizeof(expiries)) < 0 && errno == EINTR)
        continue;
}
