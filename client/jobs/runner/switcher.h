/*
 * Runs a job's `off` until it succeeds, and keeps the record and the daemon up to date.
 *
 * Whichever process is left does this: the supervisor, the runner if the supervisor is killed, and
 * under systemd `noshctl job off` if both are. Nothing here waits long for the daemon or the
 * journal.
 */
#pragma once

#include "jobs/runner/output.h"
#include "jobs/runner/signals.h"
#include "jobs/switches.h"

typedef struct Switcher {
    const char *name, *socket; /* of the timer and its daemon */
    uint64_t identity;         /* see switch_identity() */
    char *const *off;
    const char *directory; /* of the record, or NULL outside a job's unit */
    SwitchState state;
    int daemon_fd;        /* or -1 */
    bool has_told_daemon; /* of the latest try */
    LastLine reason;      /* why the latest try failed */
    bool is_unrecorded;   /* the record could not be brought up to date */
    int64_t retiring_ms;  /* when the try under way first saw a retirement, or 0 */
} Switcher;

/*
 * Takes the job's lock for the life of this process and its forks, and reads the record. Returns
 * false if another process has the lock: at once, or if it `waits` when the runner has to stop.
 */
bool switcher_lock(Switcher *switcher, Signals *signals, bool waits);
bool switcher_is_retiring(const Switcher *switcher);

/* Call it before anything is switched on. If it fails, which it reports, nothing may be. */
bool switcher_mark_on(Switcher *switcher);

/* Each returns whether the thing is now off. A signal does not cut a try short. */
bool switcher_try_off(Switcher *switcher, Signals *signals);
/*
 * After a failed try: tries again until it succeeds. A stop or a retirement gives it one last try.
 */
bool switcher_retry_off(Switcher *switcher, Signals *signals);

/* The whole of `noshctl job off`. With `once` it only finishes what a killed run has left. */
bool switcher_off_alone(Switcher *switcher, bool once);
