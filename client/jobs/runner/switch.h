/*
 * Runs a job's `off` until it succeeds, and keeps the record and the daemon up to date.
 *
 * Whichever process is left does this: the supervisor, the runner if the supervisor is killed, and
 * under systemd `noshctl job off` if both are. Nothing here waits long for the daemon or the
 * journal.
 */
#pragma once

#include "jobs/runner/last_line.h"
#include "jobs/runner/signals.h"
#include "shared/switch_record.h"

typedef struct Switch {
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
} Switch;

/*
 * Takes the job's lock for the life of this process and its forks, and reads the record. Returns
 * false if another process has the lock: at once, or if it `waits` when the runner has to stop.
 */
bool switch_lock(Switch *thing, Signals *signals, bool waits);
bool switch_is_retiring(const Switch *thing);

/* Call it before anything is switched on. If it fails, which it reports, nothing may be. */
bool switch_mark_on(Switch *thing);

/* Each returns whether the thing is now off. A signal does not cut a try short. */
bool switch_try_off(Switch *thing, Signals *signals);
/*
 * After a failed try: tries again until it succeeds. A stop or a retirement gives it one last try.
 */
bool switch_retry_off(Switch *thing, Signals *signals);

/* The whole of `noshctl job off`. With `once` it only finishes what a killed run has left. */
bool switch_off_alone(Switch *thing, bool once);
