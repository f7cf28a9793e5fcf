/* One attempt of the runner, for one fire: the condition, `on`, the command and `off`. */
#pragma once

#include "jobs/runner/finite.h"
#include "jobs/runner/output.h"
#include "jobs/runner/supervisor.h"
#include "shared/rpc_client.h"

typedef struct RunOptions {
    char *const *argv;                  /* NULL only with `on` */
    char *const *on, *const *condition; /* or NULL */
    Switcher *switcher;                 /* NULL if there is no `off` */
    int64_t timeout_ms;                 /* or 0 */
    bool once;                          /* the runner handles one fire and exits */
    bool ends_if_hung; /* a run that is not continuous is ended when the daemon calls it hung */
    bool has_one_try;  /* a failed slot of a calendar timer is given up, unless it has `retries` */
    /* For a run that is not continuous, as in FiniteSetup. The runner sets these. */
    Verdict (*wait)(void *context, int timeout_ms);
    void *context;
} RunOptions;

typedef enum EndCause {
    END_EXITED, /* so its exit status decides */
    END_UNMET,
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
    LastLine said;    /* by the condition if that ended it, and else by the run */
    FiniteRun finite; /* of a run that is not continuous */
} AttemptResult;

/*
 * A continuous run starts `supervisor`. After the ack, call supervisor_await_off() on it. A run
 * uses up `relay`, and starts it first unless the caller has.
 */
AttemptResult attempt_run(RpcClient *rpc, const RunOptions *options, Signals *signals,
                          const json_t *fire, Supervisor *supervisor, Relay *relay);

/* Tells the daemon of an unclean ending that no ack could report. Uses a connection of its own. */
void attempt_report_unclean(const char *socket, const char *name);
