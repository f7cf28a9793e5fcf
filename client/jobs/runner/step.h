/*
 * A short command that goes with a run: its condition, or its `off`.
 *
 * Its output is read here, and passed on only while there is room and up to a limit. So a stalled
 * journal cannot block it, and a flood fills neither the journal nor the memory.
 */
#pragma once

#include "jobs/runner/child.h"
#include "jobs/runner/output.h"

#define STEP_LIMIT_MS (30 * MS_PER_SEC) /* also for `on` */

typedef struct Step {
    char *const *argv;
    int quiet_code; /* an exit status that is not reported as a failure */
    /* This is asked several times a second. If it gives a reason, the command is killed. */
    const char *(*reason_to_end)(void *context, const Signals *signals);
    void *context;
} Step;

typedef struct StepResult {
    int code;        /* its exit status, as a shell would give it */
    LastLine errors; /* on standard error */
    LastLine reason; /* the best that is known of why it failed */
} StepResult;

/* Runs it for up to STEP_LIMIT_MS, passes no signal on to it, and reports a failure. */
StepResult step_run(const Step *step, Signals *signals);
