/* One job file, and what is wrong with it. */
#pragma once

#include "base/text.h"
#include "jobs/job.h"

/* The errors and warnings of job files, each with its file and line. Start from zeros. */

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

/*
 * Reads one job file, line by line. Each value is checked by itself here. What the values of a job
 * mean together, over all the files, is left to merged_jobs.h.
 */

enum {
    OPTION_COMMAND = N_JOB_OPTIONS,
    OPTION_ENABLED,
    N_KEYS,
    LINE_HEADING = N_KEYS,
    LINE_INVALID, /* a line in the section that could not be read */
};

enum { JOB_FILE_BYTES_MAX = 256 * KIB };

typedef struct JobFileLine {
    const char *job;
    Option key;
    const char *value; /* "" clears the key */
    SourceLine where;
} JobFileLine;

/* Start from zeros and `path`. The entries point into `text`. */
typedef struct JobFile {
    char *path, *text;
    JobFileLine *entries;
    size_t n_entries;
    const char *location; /* given above the first section, or NULL */
    bool has_error;
    bool has_stray_error; /* an error outside any section, which may concern any job */
} JobFile;

void job_file_read(JobFile *file, Span bytes, Diagnostics *diagnostics);
/* Marks the whole file as unreadable. */
void job_file_refuse(JobFile *file, Diagnostics *diagnostics, const char *sentences);
void job_file_free(JobFile *file);

const char *key_name(Option key);
/* What to write after the equals sign, for that value to be read back. Returns a text to free(). */
char *job_file_spell(Option key, const char *value);
