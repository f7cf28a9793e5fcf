/*
 * The supervisor is a process between the runner and a continuous command. It ends the run when
 * its time is up or the runner says so, and also if the runner hangs or is killed. It adopts the
 * command's orphans, so it knows when all of the run's processes are gone.
 */
#pragma once

#include "jobs/runner/child.h"

#define SUPERVISOR_NAME "nosh-supervisor"

typedef struct SupervisedRun {
    char *const *argv;
    int64_t end_boot_us; /* on CLOCK_BOOTTIME */
    /* The supervisor calls this after an unclean ending, if the runner is gone and cannot ack. */
    void (*report_unclean)(void *context);
    void *context;
} SupervisedRun;

typedef struct Supervisor {
    Child self;  /* the supervisor, as the runner's child */
    pid_t group; /* the command's, or 0 */
    int fd;      /* a socket to it */
} Supervisor;

/* Prints its error. */
bool supervisor_start(Supervisor *supervisor, const SupervisedRun *run, Signals *signals);
bool supervisor_has_ended(Supervisor *supervisor);

/*
 * Has it end the run, unless that is over, and returns the command's exit status as a shell would
 * give it. `unclean` is set if a process needed SIGKILL or was out of reach.
 */
int supervisor_finish(Supervisor *supervisor, Signals *signals, bool *unclean);
