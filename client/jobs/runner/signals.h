/* The signals that the runner and its supervisor receive, and who has sent them. */
#pragma once

#include <signal.h>

#include "base/base.h"

/* The stopper (runner/stopper.h) marks its SIGTERM with this value, and ends on this signal. */
enum { STOPPER_MARK = 0x6e6f7368, STOPPER_RELEASE = SIGUSR1 };

typedef struct Signals {
    int fd;          /* readable when a signal is pending; then call signals_take() */
    bool stopping;   /* a signal has asked noshctl to end */
    bool by_systemd; /* systemd has sent SIGTERM, by default to every process of the service */
    pid_t stopper;   /* the stopper that has sent SIGTERM and now waits, or 0 */
} Signals;

/* From here on, signals arrive only through `fd`. */
bool signals_open(Signals *signals);

/* Waits up to `timeout_ms` (or -1) for a signal. Returns it, or 0 for none, SIGCHLD or SIGPIPE. */
int signals_take(Signals *signals, int timeout_ms);
/* Takes all pending signals, and passes none on. */
void signals_drain(Signals *signals);
/* Takes one pending signal, and passes it to the group only if it is SIGUSR1 or SIGUSR2. */
void signals_forward_usr(Signals *signals, pid_t group);

/* Tells a waiting stopper to exit, so that systemd signals every process. False if none waits. */
bool signals_release_stopper(Signals *signals);

/* Also continues the group, since a stopped process would not act on the signal. */
void signal_group(pid_t group, int number);
