/* What the daemon and its clients agree on. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/duration.h"

/* The protocol's limits, names and errors, as docs/protocol.md gives them. */

#define STOP_MS_MAX (400 * MS_PER_DAY)
#define BY_HAND_MS_MAX MS_PER_DAY  /* of a continuous run that a trigger starts */
#define TRIGGER_WAIT_MS MS_PER_MIN /* if that run has not started by then, it never does */
#define NOSH_VERSION "2.0.0"
#define PROTOCOL_VERSION 1
#define DEFAULT_SOCKET "/run/nosh-sched/socket"

enum {
    LINE_BYTES_MAX = 8192,
    PAYLOAD_BYTES_MAX = 512,
    NAME_BYTES_MAX = 64,
    SCHEDULE_BYTES_MAX = 128,
    UNTIL_BYTES_MAX = 64,
    LOCATION_BYTES_MAX = 32,
    WINDOW_EVERY_MS_MIN = 1000,
    PATTERN_BYTES_MAX = 128,
    PATTERNS_MAX = 16,
    RETRIES_MAX = 65534,
    NOTE_BYTES_MAX = 100,    /* of the reason that an unmet fire gives */
    MESSAGE_BYTES_MAX = 200, /* that are kept of the reason that a failed fire gives */
    LIST_PAGE_MAX = 100,
    SHORT_SLEEPS_MAX = 3,  /* in a row, after which `sleep` tries once an hour */
    TIMER_JSON_MAX = 2560, /* a timer or an event, with every field at its longest */
    REPLY_BYTES_MAX = LIST_PAGE_MAX * TIMER_JSON_MAX + 2 * LINE_BYTES_MAX,
};

#define AGE_MS_MAX (10000 * MS_PER_YEAR) /* sums of such ages in microseconds cannot overflow */

typedef enum ErrorCode {
    ERROR_NONE = 0,
    ERROR_PARSE = -32700,
    ERROR_BAD_REQUEST = -32600,
    ERROR_NO_METHOD = -32601,
    ERROR_BAD_PARAMS = -32602,
    ERROR_NOT_FOUND = 1,
    ERROR_EXISTS = 2,
    ERROR_BUSY = 3,
    ERROR_DENIED = 4,
    ERROR_FULL = 5,
    ERROR_STORAGE = 6,
    ERROR_TOO_LARGE = 7,
    ERROR_WRONG_STATE = 8,
} ErrorCode;

/* The error's data.name, or NULL for a code that this version does not know. */
const char *error_name(int64_t code);

/* The errno value that stands for the error in the C library. */
int error_errno(int64_t code);

/* What is wrong with a timer's name or a topic, as the end of a sentence; NULL if nothing is. */
const char *name_problem(const char *name, size_t length);

/* Whether it can be the `note` of an ack: short, and with no control character. */
bool note_is_valid(const char *note);

/*
 * Which options of a timer do not go together. The daemon refuses them in `register`, and noshctl
 * finds them in job files without a daemon. Each of the two explains a conflict in its own terms.
 */

typedef enum OptionConflict {
    CONFLICT_NONE,
    CONFLICT_DEADLINE_BELOW_ACCURACY,
    CONFLICT_RETRIES_OF_DENSE_SLOTS,
    CONFLICT_WAKE_WITH_UNCOUNTED_TIME,
} OptionConflict;

typedef struct OptionFacts {
    int64_t deadline_ms, accuracy_ms; /* 0 if not given */
    bool limits_retries, has_dense_slots;
    bool wakes, leaves_time_uncounted; /* the latter by a `max_gap_ms`, or by being transient */
} OptionFacts;

static inline OptionConflict option_conflict(OptionFacts facts) {
    if (facts.deadline_ms > 0 && facts.deadline_ms < facts.accuracy_ms)
        return CONFLICT_DEADLINE_BELOW_ACCURACY;
    if (facts.limits_retries && facts.has_dense_slots)
        return CONFLICT_RETRIES_OF_DENSE_SLOTS;
    return facts.wakes && facts.leaves_time_uncounted ? CONFLICT_WAKE_WITH_UNCOUNTED_TIME
                                                      : CONFLICT_NONE;
}
