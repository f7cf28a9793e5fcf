/* One run of the runner's command, for one fire. */
#pragma once

#include "jobs/runner/finite.h"
#include "shared/rpc.h"

typedef struct RunOptions {
    char *const *argv;
    int64_t timeout_ms; /* or 0 */
    bool once;          /* the runner handles one fire and exits */
} RunOptions;

typedef enum EndCause {
    END_EXITED, /* so its exit status decides */
    /* The rest are of a continuous timer. */
    END_TIME_UP,
    END_CLOSED,
    END_TIMED_OUT,
    END_STOPPED,
    END_LOST_DAEMON,
} EndCause;

typedef struct AttemptResult {
    EndCause cause;
    int code;
    bool unclean;     /* a process of a continuous run needed SIGKILL, or was out of reach */
    FiniteRun finite; /* of a run that is not continuous */
} AttemptResult;

AttemptResult attempt_run(RpcClient *rpc, const RunOptions *command, Signals *signals,
                          const json_t *fire);

/* Tells the daemon of an unclean ending that no ack could report. Uses a connection of its own. */
void attempt_report_unclean(const char *socket, const char *name);
