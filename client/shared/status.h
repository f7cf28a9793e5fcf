/* How noshctl ends, and how it says why. */
#pragma once

#include "base/text.h"

typedef enum Status {
    STATUS_DONE = 0,
    STATUS_FAILED = 1,
    STATUS_USAGE = 2,
    STATUS_UNREACHABLE = 3,
    STATUS_NO_TIMER = 4,
} Status;

/* Prints "noshctl: " and the message on standard error, and returns `status`. */
Status fail(Status status, const char *format, ...) PRINTF(2);
