/* Runs the runner's command in a process group of its own, and passes signals on to it. */
#pragma once

#include "base/base.h"

typedef struct Signals {
    int fd;          /* readable when one has come; then call signals_take() */
    bool stopping;   /* one of them asks noshctl to end */
    bool by_systemd; /* which sends it to every process of the service */
} Signals;

/* From here on, signals arrive only through `fd`. */
bool signals_open(Signals *signals);

/* Waits up to `timeout_ms` (or -1) for a signal. Passes it to `group`, unless that is 0. */
void signals_take(Signals *signals, int timeout_ms, pid_t group);

/* Takes one that has come, and passes it on only if it is SIGUSR1 or SIGUSR2. */
void signals_pass_users(Signals *signals, pid_t group);

/*
 * Returns the exit status as a shell would give it, and says on standard error why it is not 0.
 * A `timeout_ms` of 0 is none. A command that is timed out never counts as a success.
 */
int child_run(char *const *argv, int64_t timeout_ms, Signals *signals);

/* Its parts. The first returns 0, or the exit status of a command that cannot be run. */
int child_start(char *const *argv, pid_t *pid);
void signal_group(pid_t group, int number);
/* `status` is from waitpid(). */
int child_code(int status);
void child_report(const char *program, int status);
void child_report_timeout(const char *program, int64_t timeout_ms);
