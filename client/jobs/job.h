/*
 * A job's description. The command line, job files and the store all give one, and the job's timer
 * and units are made from it. Start from zeros. It owns its three lists of strings, and any other
 * text that it points to is either in `strings` or outlasts it.
 */
#pragma once

#include <sys/types.h>

#include "base/text.h"
#include "calendar/calendar.h"
#include "jobs/job_options.h"
#include "shared/string_list.h"
#include "typed/typed_schedule.h"

#define CARD_DIRECTORY "/boot/firmware"
#define CARD_FILE CARD_DIRECTORY "/nosh-jobs.txt"

enum { REPEATS_MAX = 64, JOINED_BYTES = 512 };

typedef struct RepeatedValue {
    Option option;
    const char *text;
} RepeatedValue;

typedef struct Job {
    const char *name;
    const char *given[N_JOB_OPTIONS]; /* the last value; "" for a bare flag, and NULL if absent */
    int64_t number[N_JOB_OPTIONS];    /* that value as option_read() gives it */
    bool is_cleared[N_JOB_OPTIONS];   /* see job_set_cleared() */
    /* These three in the standard notation. All values of `at` and of `until` are joined by ';'. */
    char at[JOINED_BYTES], until[JOINED_BYTES], location[JOINED_BYTES];
    RepeatedValue repeated[3 * REPEATS_MAX]; /* all values of the options that repeat, as typed */
    size_t n_repeated;
    int step_days; /* see job_move_days_to_at() */
    Strings command;
    Strings files;          /* the paths of its job files, in order; none if it was added by hand */
    const char *enabled_by; /* the last of those files that gives `enabled`, or NULL */

    /* What the description means on this machine. */
    const char *program;   /* the full path of the command's first word */
    const char *directory; /* to run in, or NULL */
    uid_t uid;
    bool has_implied_wake; /* it follows, and another job has `wake` */
    const char *socket;    /* of its daemon */
    bool is_system;        /* and not a user's own */
    bool is_other_users;   /* a user's own, as root sees it */

    /* What the store remembers. */
    int64_t added_ms;   /* when `job add` started it afresh; 0 for a job from files */
    int64_t setup;      /* counts the changes of its variables, user and directory */
    bool follows_timer; /* it has been migrated, and has yet to take its timer's options */

    Strings strings; /* holds the values that nothing else does */
} Job;

void job_init(Job *job, const char *name);
void job_free(Job *job);

/* For a value that has been stored. It and `label` are as for option_read(). */
bool job_set(Job *job, Option option, const char *label, const char *value, ErrorMessage *why);
/* The same for a value that was typed, which is checked and put in the standard notation. */
bool job_set_typed(Job *job, Option option, const char *label, const char *value,
                   ErrorMessage *why);
void job_clear(Job *job, Option option);
/*
 * For an empty value on the command line, which asks for the stored value to be taken away. A later
 * value takes the place of that request, unless the option merges by name.
 */
void job_set_cleared(Job *job, Option option);
/* Takes a value away. For `wake` that also means that none is implied. */
void job_set_empty(Job *job, Option option);

/*
 * The option's value at that index, or NULL after the last. The values of `at` and of `until` count
 * as one, since they are joined. A boolean is "yes" or "no".
 */
const char *job_value(const Job *job, Option option, size_t index);
/* For an option that repeats: its value at that index as it was typed, or NULL after the last. */
const char *job_typed_value(const Job *job, Option option, size_t index);
/* All the values of `at` or of `until`. */
TypedSchedule job_typed_schedule(const Job *job, Option option);
/* Whether it wakes the device just if other jobs do: it has `on`, and says nothing against that. */
bool job_follows_wake(const Job *job);
bool job_wakes(const Job *job);
/* `key` ends in "=". */
bool job_has_property(const Job *job, const char *key);

bool job_has_values_of(const Job *job, const Job *other, Option option);
/* Whether the two run their commands with the same variables, user and directory. */
bool job_has_setup_of(const Job *job, const Job *other);
static inline bool job_is_from_files(const Job *job) {
    return job->files.count > 0;
}

/* The last of its job files, or NULL. */
const char *job_last_file(const Job *job);
/*
 * A key for the job's window, or with `inverts` for the rest of the day. It is "" unless the window
 * is between two clock times.
 */
Phrase job_window_name(const Job *job, bool inverts);

/* Gives the job each option that it lacks and its timer has. */
void job_inherit(Job *job, const json_t *timer);

/*
 * Turns 'at = 05:30' with 'every = 3d' into 'at = 05:30 every 3 days'. In a job that has `until`
 * and no `on`, `every` repeats within the window, and is left alone. Call it after the last option.
 */
void job_move_days_to_at(Job *job);

CalendarSpec job_calendar_spec(const Job *job);
bool job_has_schedule_of(const Job *job, const Job *other);
/* Whether it has a valid calendar with no slot after that moment. If so, `why` explains that. */
bool job_has_no_slot_left(const Job *job, int64_t unix_ms, ErrorMessage *why);

/*
 * Adds the job's commands to a JSON report, as arrays of words: always `command`, which may be
 * empty, and `condition`, `on` and `off` if the job has them.
 */
void job_add_commands(const Job *job, json_t *report);

/* The parameters of `register`. A timer that exists keeps the options that the job lacks. */
json_t *job_registration(const Job *job);
/* The same with every option, so that the timer keeps no old value. */
json_t *job_whole_registration(const Job *job);
bool job_matches_timer(const Job *job, const json_t *timer);
