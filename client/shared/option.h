/* An option's rule: what it is called, and what kind of value it takes. */
#pragma once

#include <jansson.h>

#include "base/text.h"

typedef enum OptionKind {
    KIND_FLAG,
    KIND_BOOL, /* a flag, which may be given a value */
    KIND_TEXT,
    KIND_JSON,
    KIND_DURATION,
    KIND_COUNT,
    KIND_LIMIT, /* a count, or "unlimited", which is -1 */
    KIND_DATE,
    KIND_SCHEDULE,
} OptionKind;

typedef struct OptionSpec {
    const char *name, *argument;
    OptionKind kind;
    int64_t lowest;
    const char *param; /* of `register` */
    const char *help;
} OptionSpec;

/*
 * `value` is NULL if none was given. `number` gets milliseconds, a count, or 0 or 1. `label` is
 * what a refusal calls the option.
 */
bool option_read(const OptionSpec *spec, const char *label, const char *value, int64_t *number,
                 ErrorMessage *why);

bool read_count(const char *text, int64_t *count);
bool read_bool(const char *text, int64_t *value);
bool read_duration(const char *label, const char *text, int64_t *ms, ErrorMessage *why);
/* NULL if it is not JSON. */
json_t *read_json(const char *label, const char *text, ErrorMessage *why);
