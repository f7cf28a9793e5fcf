/*
 * The supervisor is a process between the runner and a continuous run. It runs `on` and the
 * command, ends them when their time is up or the runner says so, and then runs `off`. It does all
 * that also if the runner hangs or is killed. It adopts orphans, so it knows when the run's
 * processes are gone.
 */
#pragma once

#include "jobs/runner/child.h"
#include "jobs/runner/output.h"
#include "jobs/runner/switcher.h"

#define SUPERVISOR_NAME "nosh-supervisor"

enum { GRACE_MS = 1900 }; /* after SIGTERM, so that all is over within 2 s of the closing */

typedef struct SupervisedRun {
    char *const *on, *const *argv; /* either may be NULL */
    Switcher *switcher;            /* NULL if there is no `off` */
    int64_t end_boot_us;           /* on CLOCK_BOOTTIME */
    int daemon_fd;                 /* the runner's connection */
    /* The supervisor calls this after an unclean ending, if the runner is gone and cannot ack. */
    void (*report_unclean)(void *context);
    void *context;
    const Relay *relay; /* for `on` and the command */
} SupervisedRun;

/*
 * The supervisor sends this when it starts a program, and a last time after the first try of `off`.
 */
typedef struct SupervisorReport {
    pid_t group; /* of the program that it started last, or 0 */
    bool is_last;
    bool is_on;       /* `on` has succeeded, or there is none */
    bool ended_early; /* by itself and before its time, so `code` decides whether it succeeded */
    bool unclean;     /* a process needed SIGKILL, or was out of reach */
    int code;         /* an exit status, as a shell would give it */
    SwitchState switch_state;
} SupervisorReport;

typedef struct Supervisor {
    Child self; /* the supervisor, as the runner's child */
    int fd;     /* a socket to it, or -1 if there is none to wait for */
    Switcher *switcher;
    SupervisorReport report; /* the latest */
} Supervisor;

/* Prints its error. */
bool supervisor_start(Supervisor *supervisor, const SupervisedRun *run, Signals *signals);
/* Has it run `on` again, which another job's `off` may have undone. Not once the run is ending. */
void supervisor_repeat_on(const Supervisor *supervisor);
/* Whether the run is over. The runner gets SIGCHLD when this becomes true. */
bool supervisor_has_ended(Supervisor *supervisor);

/* Has it end the run, unless that is over, and waits for the first try of `off`. */
SupervisorReport supervisor_finish(Supervisor *supervisor, Signals *signals);
/*
 * Call it after the ack. It waits while `off` is retried, and returns whether that has succeeded.
 */
bool supervisor_await_off(Supervisor *supervisor, Signals *signals);
