/*
 * Reads one job file, line by line. Each value is checked by itself here. What the values of a job
 * mean together, over all the files, is left to merged_jobs.h.
 */
#pragma once

#include "jobs/files/diagnostics.h"
#include "jobs/job.h"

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
