/* The errors and warnings of job files, each with its file and line. Start from zeros. */
#pragma once

#include "base/text.h"

enum { DIAGNOSTICS_MAX = 100 }; /* of each kind; any more are only counted */

/* `file` is borrowed. A `line` of 0 is the whole file. */
typedef struct SourceLine {
    const char *file;
    int line;
} SourceLine;

typedef struct Diagnostic {
    SourceLine where;
    bool is_error;
    char *text; /* "FILE:LINE: The problem. The fix.", safe for a terminal */
} Diagnostic;

typedef struct Diagnostics {
    Diagnostic all[2 * DIAGNOSTICS_MAX]; /* by file and line */
    size_t count, n_errors, n_warnings;
    size_t n_isolated; /* those errors that can hide no job */
} Diagnostics;

/* Returns false. */
bool diagnostics_add_error(Diagnostics *diagnostics, SourceLine where, const char *format, ...)
    PRINTF(3);
/* For an error that can hide no job, and so does not hold up the removal of any. */
void diagnostics_add_isolated_error(Diagnostics *diagnostics, SourceLine where, const char *text);
static inline bool diagnostics_allow_removal(const Diagnostics *diagnostics) {
    return diagnostics->n_errors == diagnostics->n_isolated;
}
/* Adds one warning for each line of the text. */
void diagnostics_add_warnings(Diagnostics *diagnostics, SourceLine where, const char *lines);
void diagnostics_free(Diagnostics *diagnostics);
