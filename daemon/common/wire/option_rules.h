/*
 * Which options of a timer do not go together. The daemon refuses them in `register`, and noshctl
 * finds them in job files without a daemon. Each of the two explains a conflict in its own terms.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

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
