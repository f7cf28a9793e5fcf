/* A short command that goes with a run: its condition, or its `off`. */
#pragma once

#include "jobs/runner/child.h"

#define STEP_LIMIT_MS (30 * MS_PER_SEC) /* also for `on` */

typedef struct Step {
    char *const *argv;
    int out_fd, errors_fd; /* as in SpawnOptions */
    /* This is asked several times a second. If it returns true, the command is killed. */
    bool (*must_end)(void *context, const Signals *signals);
    void *context;
} Step;

/*
 * Runs it for up to STEP_LIMIT_MS, and passes no signal on to it. Returns its exit status as a
 * shell would give it. Any failure but an exit with `quiet_code` is reported.
 */
int step_run(const Step *step, Signals *signals, int quiet_code);
