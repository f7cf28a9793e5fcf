/*
 * The options of a job, each described once. The command line, the help, job files, the request
 * that registers the timer and the stored description are all driven by this table.
 * docs/architecture.md shows how to add one.
 */
#pragma once

#include "shared/option.h"

/* An option's group decides which commands take it. */
enum {
    /* Of the timer: `register`, `run` and `job add` take these. */
    OPTION_EVERY,
    OPTION_AFTER,
    OPTION_AT,
    OPTION_UNTIL,
    OPTION_LOCATION,
    OPTION_PAYLOAD,
    OPTION_HOLD,
    OPTION_MAX_GAP,
    OPTION_DEADLINE,
    OPTION_ACCURACY,
    OPTION_RETRIES,
    OPTION_WAKE,
    OPTION_LOG,
    OPTION_REPLACE,
    /* Of the runner: `run` and `job add` take these, and a job's unit passes them to `run`. */
    OPTION_TIMEOUT,
    OPTION_CONDITION,
    OPTION_ON,
    OPTION_OFF,
    /* Of the unit: only `job add` takes these. */
    OPTION_UID,
    OPTION_SAME_DIR,
    OPTION_SETENV,
    OPTION_PROPERTY,
    N_JOB_OPTIONS,

    NO_OPTION = -1,
    FIRST_RUNNER_OPTION = OPTION_TIMEOUT,
    FIRST_UNIT_OPTION = OPTION_UID,
};

typedef int Option; /* one of those, or one that the command line or a job file adds after them */

extern const OptionSpec job_options[N_JOB_OPTIONS];

/* Whether its values are NAME=VALUE, and a new one replaces only that of the same name. */
static inline bool job_option_merges_by_name(Option option) {
    return option == OPTION_SETENV || option == OPTION_PROPERTY;
}

/* Returns N_JOB_OPTIONS if no option has that name. */
Option job_option_named(Span name);

/* For a name that people expect and that is no option: a sentence on what to write. Or NULL. */
const char *job_option_advice(const char *name);

/* The value in NAME=VALUE. For a NAME alone, the value that the caller's environment has. */
const char *variable_value(const char *variable);
/* Whether the text can stand as it is on one line of a unit. */
bool fits_unit_line(const char *value);
