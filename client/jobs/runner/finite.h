/* A run that is not continuous: the command is expected to end by itself. */
#pragma once

#include "jobs/runner/child.h"

typedef struct FiniteRun {
    Child child;
    bool was_terminated; /* its processes have had their SIGTERM */
    int start_error;     /* an errno value, or 0 */
    bool has_timed_out;
    bool needs_systemd; /* to signal one that is out of the runner's reach */
} FiniteRun;

/*
 * Runs the command, passes signals on to it, and returns its exit status as a shell would give it.
 * A `timeout_ms` of 0 is none, and a command that is timed out never counts as a success.
 *
 * `errors_fd` is as in SpawnOptions.
 * `is_only_run` says that the runner will start no other, so that all orphans are this run's.
 */
int finite_run(FiniteRun *run, char *const *argv, int errors_fd, int64_t timeout_ms,
               bool is_only_run, Signals *signals);
/* Says on standard error what went wrong, if anything did. */
void finite_report(const FiniteRun *run, const char *program, int64_t timeout_ms);

/*
 * Call it before the runner exits. systemd sends SIGTERM to whatever a service's main process
 * leaves behind, so this waits for processes that have had theirs and are still cleaning up.
 */
void finite_await_clean_up(FiniteRun *run, Signals *signals);
