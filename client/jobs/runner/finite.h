/* A run that is not continuous: the command is expected to end by itself. */
#pragma once

#include "base/text.h"
#include "jobs/runner/child.h"
#include "jobs/runner/output.h"

/* What the daemon has said of the run. Both of the last two end it as a timeout would. */
typedef enum Verdict { VERDICT_NONE, VERDICT_HUNG, VERDICT_STOPPED } Verdict;

typedef struct FiniteSetup {
    char *const *argv;
    const Relay *relay;
    int64_t timeout_ms; /* or 0 */
    bool is_only_run;   /* the runner will start no other, so all orphans are this run's */
    /* Waits up to that long (or with -1 without limit) for a signal to be pending. */
    Verdict (*wait)(void *context, int timeout_ms);
    void *context;
} FiniteSetup;

typedef struct FiniteRun {
    Child child;
    bool was_terminated; /* its processes have had their SIGTERM */
    int start_error;     /* an errno value, or 0 */
    bool has_timed_out;  /* or it had a `verdict` */
    Verdict verdict;
    bool needs_systemd; /* to signal one that is out of the runner's reach */
} FiniteRun;

/*
 * Runs the command, passes signals on to it, and returns its exit status as a shell would give it.
 * A command that is timed out never counts as a success.
 */
int finite_run(FiniteRun *run, const FiniteSetup *setup, Signals *signals);

/* Says why a run was timed out. `timeout_ms` is as in its setup. */
Phrase finite_explain_timeout(int64_t timeout_ms);
/* Says on standard error what went wrong, if anything did. */
void finite_report(const FiniteRun *run, const char *program, int64_t timeout_ms);

/*
 * Call it before the runner exits. systemd sends SIGTERM to whatever a service's main process
 * leaves behind, so this waits for processes that have had theirs and are still cleaning up.
 */
void finite_await_clean_up(FiniteRun *run, Signals *signals);
