/* What a run writes. */
#pragma once

#include "base/text.h"
#include "wire/protocol.h"

/* Finds the last line that is not blank in what a program writes, a piece at a time. */

/* The start of a line. It has room for a whole character beyond the longest message. */
typedef struct LineStart {
    size_t length;
    char bytes[MESSAGE_BYTES_MAX + 4];
} LineStart;

/* Start from zeros. */
typedef struct LastLine {
    LineStart line;
    bool has_ended; /* so the next character that is not blank starts another */
} LastLine;

void last_line_read(LastLine *last, const char *bytes, size_t length);
/* Some programs, such as pinctrl, print their errors to standard output. */
static inline LastLine last_line_either(LastLine errors, LastLine output) {
    return errors.line.length > 0 ? errors : output;
}

/* Adds up to `most` bytes of the line, as printable UTF-8. */
void last_line_add_to(const LastLine *last, Text *out, size_t most);

/*
 * The relay is a process that copies a run's standard output and standard error to the runner's,
 * and keeps the last line for the history.
 *
 * The runner does not do this itself, for two reasons. A flood of output or a stalled journal must
 * not hold up the end of a run. And the pipe needs a reader for as long as anything can write to
 * it: if the runner is killed, a trap that prints must not die of SIGPIPE before it has cleaned up.
 * So the relay is no child of the runner, ignores SIGTERM, and ends when the last writer has gone.
 */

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
