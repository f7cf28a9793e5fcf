/* A run that is not continuous: the command is expected to end by itself. */
#pragma once

#include "jobs/runner/child.h"

typedef struct FiniteRun {
    Child child;
    bool was_terminated; /* its processes have had their SIGTERM */
    bool needs_systemd;  /* to signal one that is out of the runner's reach */
} FiniteRun;

/*
 * Runs the command, passes signals on to it, and returns its exit status as a shell would give it.
 * A `timeout_ms` of 0 is none, and a command that is timed out never counts as a success.
 *
 * `is_only_run` says that the runner will start no other, so that all orphans are this run's.
 */
int finite_run(FiniteRun *run, char *const *argv, int64_t timeout_ms, bool is_only_run,
               Signals *signals);

/*
 * Call it before the runner exits. systemd sends SIGTERM to whatever a service's main process
 * leaves behind, so this waits for processes that have had theirs and are still cleaning up.
 */
void finite_await_clean_up(FiniteRun *run, Signals *signals);
