/* Reading a clock. It stands apart from base.h because the core must not do it. */
#pragma once

#include <limits.h>
#include <sys/timex.h>
#include <time.h>

#include "base/base.h"

static inline int64_t clock_us(clockid_t clock) {
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * US_PER_SEC + now.tv_nsec / 1000;
}

static inline int64_t monotonic_ms(void) {
    return clock_us(CLOCK_MONOTONIC) / US_PER_MS;
}

/* The timeout for poll() that ends at that time of the monotonic clock, which may be NEVER. */
static inline int timeout_until(int64_t end_ms) {
    return end_ms == NEVER ? -1 : (int)max64(0, min64(end_ms - monotonic_ms(), INT_MAX));
}

static inline int64_t boottime_ms(void) {
    return clock_us(CLOCK_BOOTTIME) / US_PER_MS;
}

static inline int64_t realtime_ms(void) {
    return clock_us(CLOCK_REALTIME) / US_PER_MS;
}

static inline bool has_network_time(void) {
    struct timex state = {0};

    /* As timedatectl has it, except that ntpsec gives 16 us before it has heard from anyone. */
    return adjtimex(&state) >= 0 && state.maxerror < 16 * US_PER_SEC && state.esterror != 16;
}
