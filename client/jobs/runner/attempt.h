/* One run of the runner's command, for one fire. */
#pragma once

#include "jobs/runner/child.h"
#include "shared/rpc.h"

typedef struct Command {
    char *const *argv;
    int64_t timeout_ms; /* or 0 */
} Command;

typedef enum Result {
    RESULT_EXITED, /* so its exit status decides */
    /* The rest are of a continuous timer. */
    RESULT_RAN_OUT,
    RESULT_CLOSED,
    RESULT_TIMED_OUT,
    RESULT_STOPPED,
    RESULT_LOST_DAEMON,
} Result;

typedef struct Attempt {
    Result result;
    int code;
} Attempt;

Attempt attempt_run(Rpc *rpc, const Command *command, Signals *signals, const json_t *fire);
