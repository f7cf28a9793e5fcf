/*
 * What is wrong right now, gathered from the parts that know. Each warning gives a problem, its
 * consequence and the fix. `status` shows them all, and the log gets each when it begins.
 */
#pragma once

#include "os/log.h"

typedef enum Warning {
    WARNING_STORE_FAILING,
    WARNING_STORE_DAMAGED,
    WARNING_STORE_BLOCKING,
    WARNING_STORE_VOLATILE,
    WARNING_RTC_ABSENT,
    WARNING_RTC_AWAITED,
    WARNING_RTC_INVALID,
    WARNING_RTC_DISAGREES,
    WARNING_GAP_UNMEASURED,
    WARNING_GAP_BACKWARD,
    WARNING_GAP_CLAMPED,
    WARNING_RTC_INEXACT,
    WARNING_DATE_AWAITED,
    WARNING_DATE_UNKNOWN,
    WARNING_WINDOWS_WAIT,
    WARNING_SLEEP_FAILING,
    WARNING_TIMERS_FAILING,
    WARNING_TIMERS_GAVE_UP,
    WARNING_TIMERS_STUCK,
    WARNING_TIMERS_MISSED,
    WARNING_TIMERS_UNMET,
    WARNING_UNCLEAN,
    WARNING_OFF_FAILED,
    N_WARNINGS,
} Warning;

enum { WARNING_BYTES_MAX = 1024 };

typedef struct Warnings {
    uint32_t applying; /* a bit for each Warning, without which its sentence is not set */
    Text sentences[N_WARNINGS];
    char storage[N_WARNINGS][WARNING_BYTES_MAX];
} Warnings;

/* Declares an empty set, without touching all of its storage. */
#define WARNINGS(name)                                                                             \
    Warnings name;                                                                                 \
    (name).applying = 0

/* Returns the sentence, to which more can be added. */
Text *warn(Warnings *warnings, Warning warning, const char *format, ...) PRINTF(3);

/* Logs those that are not in `*logged`, and then sets that to all that apply. */
void warnings_log_new(const Warnings *warnings, Log *log, uint32_t *logged);
