/* What noshctl says to people, and how it ends. */
#pragma once

#include <stdio.h>

#include "base/text.h"

/* How noshctl ends, and how it says why. */

typedef enum Status {
    STATUS_DONE = 0,
    STATUS_FAILED = 1,
    STATUS_USAGE = 2,
    STATUS_UNREACHABLE = 3,
    STATUS_NO_TIMER = 4,
} Status;

/* The exit statuses that a shell gives for a command. The last is added to the signal's number. */
enum { EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127, EXIT_SIGNALLED = 128 };

/* Prints "noshctl: " and the message on standard error, and returns `status`. */
Status fail(Status status, const char *format, ...) PRINTF(2);
/* The same for what is no failure. */
void notice(const char *format, ...) PRINTF(1);
void warning(const char *format, ...) PRINTF(1);
/* From now on a message is dropped if standard error has no room, as when journald is stalled. */
void messages_never_block(void);

_Noreturn void exit_for_lack_of_memory(void);
/* Returns what an allocation gave, or ends the program if that is NULL. */
void *must_have(void *memory);
/* realloc(), likewise. */
void *grow(void *memory, size_t count, size_t size);
/* A copy to free(), which is safe for a terminal. */
char *printable(const char *text);
/* open_memstream(), which does not fail. */
FILE *open_text(char **text, size_t *length);

/* Sentences for people, wrapped to the width of a terminal and made safe for one. */

enum { PRINT_COLUMNS = 80 };

/*
 * The caller has printed a label of `indent` columns. Each line starts one column after that. A
 * command in quotes stays on one line.
 */
void paragraph_print(FILE *out, size_t indent, const char *sentences);

/* Advice on the journal, which Raspberry Pi OS keeps in memory. */

/* If the journal is in memory: a space, and sentences on how to keep it. Otherwise "". */
const char *journal_caveat(void);
/* The options by which journalctl finds a unit of the caller's own manager. */
const char *journal_user_options(void);
