/* One run of the runner's command, for one fire. */
#pragma once

#include "jobs/runner/finite.h"
#include "shared/rpc.h"

typedef struct Command {
    char *const *argv;
    int64_t timeout_ms; /* or 0 */
    bool once;          /* the runner handles one fire and exits */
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
    bool unclean;     /* a process of a continuous run needed SIGKILL, or was out of reach */
    FiniteRun finite; /* of a run that is not continuous */
} Attempt;

Attempt attempt_run(Rpc *rpc, const Command *command, Signals *signals, const json_t *fire);

/* Tells the daemon of an unclean ending that no ack could report. Uses a connection of its own. */
void attempt_report_unclean(const char *socket, const char *name);
