/*
 * A process that runs a continuous command, and ends it when its time is up or the runner says so.
 * It does that too if the runner hangs or is killed, and it leaves nothing of the command's group.
 */
#pragma once

#include "jobs/runner/child.h"

typedef struct Warden {
    pid_t pid, group; /* the second is the command's, or 0 */
    int fd;           /* closing it ends the command */
} Warden;

/* `end_boot_us` is on CLOCK_BOOTTIME. Prints its error. */
bool warden_start(Warden *warden, char *const *argv, int64_t end_boot_us, Signals *signals);
bool warden_has_ended(const Warden *warden);
/* Has it end the command, unless that is over. Returns the exit status as a shell would give it. */
int warden_finish(Warden *warden);
