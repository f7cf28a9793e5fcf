/* The command line, taken apart. Options may stand anywhere before "--". */
#pragma once

#include "jobs/job.h"
#include "shared/messages.h"
#include "shared/rpc_client.h"

enum {
    OPTION_ONCE = N_JOB_OPTIONS,
    OPTION_FAILURE_STATUS,
    OPTION_KEEP_RETRYING,
    OPTION_FOR,
    OPTION_WAIT,
    OPTION_CHECK,
    OPTION_SINCE,
    OPTION_CHART,
    OPTION_FILE,
    OPTION_COUNT,
    OPTION_WATCH_TIMEOUT,
    OPTION_FROM,
    OPTION_DAYS,
    OPTION_RUN_TIME,
    OPTION_SLEEP,
    OPTION_OUTPUT,
    OPTION_ARM,
    OPTION_DISARM,
    OPTION_NOTED,
    OPTION_ALARM_PROGRAM,
    OPTION_BOARD_ONLY,
    OPTION_SET_CLOCK,
    OPTION_MAX_WAIT,
    OPTION_AT_BOOT,
    OPTION_POWER_OFF,
    OPTION_SET_DATE,
    OPTION_SYNCHRONIZED,
    OPTION_JSON,
    OPTION_SOCKET,
    OPTION_HELP,
    OPTION_VERSION,
    N_OPTIONS,
};

_Static_assert(N_OPTIONS <= 64, "each option is a bit");

enum { RUN_TIMES_MAX = 64 };

#define ALLOWS(option) (UINT64_C(1) << OPTION_##option)
#define ALLOWS_BEFORE(option) ((UINT64_C(1) << (option)) - 1)
#define ALLOWS_REGISTER_OPTIONS ALLOWS_BEFORE(FIRST_RUNNER_OPTION)
#define ALLOWS_ALWAYS (ALLOWS(JSON) | ALLOWS(SOCKET) | ALLOWS(HELP) | ALLOWS(VERSION))

typedef struct Args {
    const char *given[N_OPTIONS]; /* the argument, "" if there is none, NULL if it is absent */
    int64_t number[N_OPTIONS];    /* its value: milliseconds, a count, or 0 or 1 */
    Job job;                      /* those options that describe one */
    char **words;                 /* what is not an option; from `dashes` on, what followed "--" */
    int n_words, dashes;
    const char *run_times[RUN_TIMES_MAX + 1]; /* each --run-time, and then NULL */
} Args;

/* These print what is wrong. `argv` is reordered, and `words` points into it. */
Status args_parse(Args *args, int argc, char **argv);
Status args_check_allowed(const Args *args, uint64_t allowed, const char *command);

void args_print_help(uint64_t allowed);
