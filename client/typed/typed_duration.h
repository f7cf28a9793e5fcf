/* Durations as people type them: 1h30, 1,5h, "half an hour", "hourly". */
#pragma once

#include "typed/tokens.h"

typedef struct TypedDuration {
    int64_t ms;
    int64_t other_ms; /* what it may mean instead, as 1.30h and 1,500s may; otherwise the same */
} TypedDuration;

/* Takes one in which each number has its unit. */
bool take_duration(const Token **at, TypedDuration *duration);

typedef enum DurationRules {
    DURATION_IS_INTERVAL = 1 << 0, /* it may be a word such as "hourly" */
    DURATION_NEEDS_UNIT = 1 << 1,  /* otherwise a number alone counts seconds */
} DurationRules;

bool typed_duration(const char *text, unsigned rules, int64_t *ms, ErrorMessage *why);
