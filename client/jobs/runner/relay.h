/*
 * The relay is a process that copies a run's standard output and standard error to the runner's,
 * and keeps the last line for the history.
 *
 * The runner does not do this itself, for two reasons. A flood of output or a stalled journal must
 * not hold up the end of a run. And the pipe needs a reader for as long as anything can write to
 * it: if the runner is killed, a trap that prints must not die of SIGPIPE before it has cleaned up.
 * So the relay is no child of the runner, ignores SIGTERM, and ends when the last writer has gone.
 */
#pragma once

#include "jobs/runner/last_line.h"

/* Start from zeros. */
typedef struct Relay {
    int out_fd, errors_fd; /* for the run's programs, as in SpawnOptions: 0 if there is no relay */
    int query_fd;
} Relay;

/*
 * Starts one, unless it is running. Call it with signals blocked, and before adopting orphans.
 * There is no relay to a terminal, which a command may want to see as one.
 */
void relay_start(Relay *relay);
/* For a fork of the runner, once it has started its last program. */
void relay_close_pipes(const Relay *relay);

/* Call it once the run has ended. It returns the last line so far, and closes the descriptors. */
LastLine relay_finish(Relay *relay);
