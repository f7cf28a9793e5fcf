/* The command line, taken apart. Options may stand anywhere before "--". */
#pragma once

#include <jansson.h>

#include "calendar/calendar.h"
#include "shared/status.h"

typedef enum Option {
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
    OPTION_ONCE,
    OPTION_TIMEOUT,
    OPTION_FAILURE_STATUS,
    OPTION_UID,
    OPTION_SAME_DIR,
    OPTION_SETENV,
    OPTION_PROPERTY,
    OPTION_WAIT,
    OPTION_CHECK,
    OPTION_SINCE,
    OPTION_CHART,
    OPTION_FILE,
    OPTION_COUNT,
    OPTION_FROM,
    OPTION_ARM,
    OPTION_DISARM,
    OPTION_NOTED,
    OPTION_ALARM_PROGRAM,
    OPTION_BOARD_ONLY,
    OPTION_SET_CLOCK,
    OPTION_MAX_WAIT,
    OPTION_AT_BOOT,
    OPTION_OFF,
    OPTION_SET_DATE,
    OPTION_SYNCHRONIZED,
    OPTION_JSON,
    OPTION_SOCKET,
    OPTION_HELP,
    OPTION_VERSION,
    N_OPTIONS,
} Option;

#define ALLOWS(option) (UINT64_C(1) << OPTION_##option)
#define ALLOWS_REGISTER_OPTIONS ((ALLOWS(REPLACE) << 1) - 1)
#define ALLOWS_ALWAYS (ALLOWS(JSON) | ALLOWS(SOCKET) | ALLOWS(HELP) | ALLOWS(VERSION))

enum { REPEATS_MAX = 64 };

/* The values of an option that can be given again and again. */
typedef struct Repeats {
    const char *values[REPEATS_MAX];
    size_t count;
} Repeats;

typedef struct Args {
    const char *given[N_OPTIONS]; /* the argument, "" if there is none, NULL if it is absent */
    int64_t number[N_OPTIONS];    /* its value: milliseconds, a count, or 0 or 1 */
    Repeats properties, variables;
    char at[512], until[512]; /* what `given` points to: each time that they were, joined by ; */
    char **words;             /* what is not an option; from `dashes` on, what followed "--" */
    int n_words, dashes;
} Args;

/* These print what is wrong. `argv` is reordered, and `words` points into it. */
Status args_parse(Args *args, int argc, char **argv);
Status args_check_allowed(const Args *args, uint64_t allowed, const char *command);
Status args_check_name(const char *what, const char *name);
Status args_duration(const char *what, const char *text, int64_t *ms);
Status args_json(const char *what, const char *text, json_t **value);

/* The parameters that name a timer: by id if the word is a number. */
Status args_timer(const char *word, json_t **params);
/* The parameters of `list` and `watch`, or NULL. */
json_t *args_match(const Args *args);
/* The parameters of `register`, for the timer in words[0]. */
Status args_registration(const Args *args, json_t **params);

/* `at`, and the options that go with it. */
Wording args_wording(const Args *args, const char *at);

/* Without its dashes. */
const char *args_option_name(Option option);
bool args_option_is_flag(Option option);

void args_print_help(uint64_t allowed);
/* Adds --NAME=VALUE for an option of `register`, if the timer has it. Not for its schedule. */
bool args_option_of_timer(Text *out, Option option, const json_t *timer);
