/*
 * One job file, line by line. Each value is judged by itself here. What the values of a job mean
 * together, over all the files, is left to the catalog.
 */
#pragma once

#include "jobs/files/faults.h"
#include "jobs/job.h"

enum {
    OPTION_COMMAND = N_JOB_OPTIONS,
    OPTION_ENABLED,
    N_KEYS,
    ENTRY_SECTION = N_KEYS,
    ENTRY_FAULT, /* a line in the section that could not be taken */
};

enum { SHEET_BYTES_MAX = 256 * KIB };

typedef struct Entry {
    const char *job;
    Option key;
    const char *value; /* "" clears the key */
    Where where;
} Entry;

/* Start from zeros and `path`. Its entries point into it. */
typedef struct Sheet {
    char *path, *text;
    Entry *entries;
    size_t n_entries;
    const char *location; /* from above its first section, or NULL */
    bool has_fault;
    bool has_stray_fault; /* one that is in no section, so it may have been meant for any job */
} Sheet;

void sheet_read(Sheet *sheet, Span bytes, Faults *faults);
/* For one of which nothing can be taken. */
void sheet_refuse(Sheet *sheet, Faults *faults, const char *sentences);
void sheet_free(Sheet *sheet);

const char *key_name(Option key);
