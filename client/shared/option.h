/* How an option is described in a table, and how its value is read. */
#pragma once

#include <jansson.h>

#include "base/text.h"

typedef enum OptionKind {
    KIND_FLAG,
    KIND_BOOL, /* a flag, which may be given a value */
    KIND_TEXT,
    KIND_JSON,
    KIND_DURATION,
    KIND_INTERVAL,   /* a duration, or a word such as "hourly" */
    KIND_TIME_LIMIT, /* a duration, or "unlimited", which is -1 */
    KIND_COUNT,
    KIND_LIMIT, /* a count, or "unlimited", which is -1 */
    KIND_DATE,
    KIND_SCHEDULE,
    KIND_COMMAND, /* a command line, in one word */
} OptionKind;

typedef struct OptionSpec {
    const char *name;     /* the flag without its dashes, and the key in a job file */
    const char *argument; /* as the help shows it */
    OptionKind kind;
    int lowest;
    const char *param; /* the parameter of `register` that it sets, or NULL */
    const char *help;

    /* These are for the options of a job. */
    const char *unset;        /* the JSON that `job apply` sends if no file gives it, or NULL */
    const char *not_in_files; /* if a job file may not give it: what to do instead */
    /* A further check of a value that someone has typed, or NULL. */
    bool (*check)(const char *label, const char *value, ErrorMessage *why);
    bool repeats;   /* it may be given several times */
    bool is_action; /* it acts when it is given, and is not stored with the job */

    int highest; /* for a count; 0 if it has no limit */
} OptionSpec;

/*
 * `value` is NULL if none was given. `number` gets milliseconds, a count, or 0 or 1. `label` is
 * what a refusal calls the option.
 */
bool option_read(const OptionSpec *spec, const char *label, const char *value, int64_t *number,
                 ErrorMessage *why);

static inline bool option_is_duration(const OptionSpec *spec) {
    return spec->kind == KIND_DURATION || spec->kind == KIND_INTERVAL ||
           spec->kind == KIND_TIME_LIMIT;
}

bool read_count(const char *text, int64_t *count);
bool read_bool(const char *text, int64_t *value);
/* `rules` are DurationRules. */
bool read_duration(const char *label, const char *text, unsigned rules, int64_t *ms,
                   ErrorMessage *why);
/* NULL if it is not JSON. */
json_t *read_json(const char *label, const char *text, ErrorMessage *why);
