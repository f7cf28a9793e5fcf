/*
 * A job's description. Flags and files both make one, option by option, and its timer and its unit
 * are made from it. It borrows all that it points to. Start from zeros.
 */
#pragma once

#include <sys/types.h>

#include "calendar/calendar.h"
#include "shared/option.h"

enum {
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
    OPTION_REPLACE, /* the last that is a timer's */
    OPTION_TIMEOUT,
    OPTION_UID,
    OPTION_SAME_DIR,
    OPTION_SETENV,
    OPTION_PROPERTY,
    N_JOB_OPTIONS,
};

typedef int Option; /* one of those, or of those that their users add */

extern const OptionSpec job_options[N_JOB_OPTIONS];

enum { REPEATS_MAX = 64, JOINED_BYTES = 512 };

/* The values of an option that can be given again and again. */
typedef struct Repeats {
    const char *values[REPEATS_MAX];
    size_t count;
} Repeats;

typedef struct Job {
    const char *name;
    const char *given[N_JOB_OPTIONS]; /* its last value; "" if it has none, and NULL if absent */
    int64_t number[N_JOB_OPTIONS];
    char at[JOINED_BYTES], until[JOINED_BYTES]; /* all their values, joined by ; */
    Repeats variables, properties;
    json_t *command; /* its words */
    json_t *files; /* the paths of those that describe it, in order; NULL if it is added by hand */
    const char *enabled_by; /* the last of those to give `enabled`, or NULL */

    /* What that means on this machine. */
    const char *program;
    const char *directory; /* to run in, or NULL */
    uid_t uid;
} Job;

/* `value` and `label` are as for option_read(). */
bool job_set(Job *job, Option option, const char *label, const char *value, ErrorMessage *why);
void job_clear(Job *job, Option option);
/* Its value, or all of them joined; NULL if it is absent. */
const char *job_text(const Job *job, Option option);
/* NULL unless the option keeps its values apart. */
const Repeats *job_repeats(const Job *job, Option option);
/* `key` ends in "=". */
bool job_has_property(const Job *job, const char *key);

CalendarSpec job_spec(const Job *job);
bool job_has_schedule_of(const Job *job, const Job *other);
/* Whether it has a sound calendar with no slot after that moment. If so, `why` says it. */
bool job_has_no_slot_left(const Job *job, int64_t unix_ms, ErrorMessage *why);

/* The parameters of `register`. A timer that exists keeps the options that the job lacks. */
json_t *job_registration(const Job *job);
/* Adds those, each with its default. */
void job_add_defaults(const Job *job, json_t *params);
