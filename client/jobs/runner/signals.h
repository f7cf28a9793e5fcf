/* The signals that the runner and its supervisor receive, and who has sent them. */
#pragma once

#include <signal.h>

#include "base/base.h"

/* The stopper (runner/stopper.h) marks its SIGTERM with this value, and ends on this signal. */
enum { STOPPER_MARK = 0x6e6f7368, STOPPER_RELEASE = SIGUSR1 };

typedef struct Signals {
    int fd;          /* readable when one has come; then call signals_take() */
    bool stopping;   /* one of them asks noshctl to end */
    bool by_systemd; /* systemd has sent SIGTERM, by default to every process of the service */
    pid_t stopper;   /* the stopper that has sent SIGTERM and now waits, or 0 */
} Signals;

/* From here on, signals arrive only through `fd`. */
bool signals_open(Signals *signals);

/* Waits up to `timeout_ms` (or -1) for one. Returns it if it is one to pass on, and else 0. */
int signals_take(Signals *signals, int timeout_ms);
/* Takes all that have come, and passes none on. */
void signals_drain(Signals *signals);
/* Takes one that has come, and passes it to the group only if it is SIGUSR1 or SIGUSR2. */
void signals_pass_users(Signals *signals, pid_t group);

/* Has a stopper that waits end now, so that systemd signals every process. False if none waits. */
bool signals_release_stopper(Signals *signals);
