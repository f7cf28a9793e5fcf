/* What the benchmark's small programs share. They exit at the first error. */
#pragma once

#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "wire/socket.h"

static inline int64_t now_ns(clockid_t clock) {
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static inline int must(int64_t result, const char *what) {
    if (result < 0)
        err(EXIT_FAILURE, "%s", what);
    return (int)result;
}
