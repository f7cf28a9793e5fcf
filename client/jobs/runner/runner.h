/* A handler that runs a command for each fire. */
#pragma once

#include "jobs/runner/attempt.h"

typedef struct Runner {
    RunOptions options;
    const char *method; /* "register" or "show", which gives its timer */
    json_t *params;     /* borrowed */
    const char *label;  /* what to call the timer until then */
} Runner;

/* Prints its error. `exit_code` gets that of the command's last run. */
Status runner_run(RpcClient *rpc, const Runner *runner, int *exit_code);
