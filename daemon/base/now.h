/* Reading a clock. It stands apart from base.h because the core must not do it. */
#pragma once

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
