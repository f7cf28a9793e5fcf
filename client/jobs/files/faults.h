/* What is wrong with job files, or doubtful, each with its file and line. Start from zeros. */
#pragma once

#include "base/text.h"

enum { NOTES_MAX = 100 }; /* of each kind; any more are only counted */

/* `file` is borrowed. A `line` of 0 is the whole file. */
typedef struct Where {
    const char *file;
    int line;
} Where;

typedef struct Note {
    Where where;
    bool is_fault;
    char *text; /* "FILE:LINE: What it is. The mend.", safe for a terminal */
} Note;

typedef struct Faults {
    Note notes[2 * NOTES_MAX]; /* by file and line */
    size_t n_notes, n_faults, n_warnings;
} Faults;

/* Returns false. */
bool faults_add(Faults *faults, Where where, const char *format, ...) PRINTF(3);
/* One for each of these lines. */
void faults_warn(Faults *faults, Where where, const char *lines);
void faults_free(Faults *faults);
