/* The job files, in order: each overrides those before it. Start from zeros. */
#pragma once

#include "jobs/files/job_file.h"

#define JOBS_DIRECTORY "/etc/nosh-sched/jobs.d"
#define RESULT_FILE CARD_DIRECTORY "/nosh-jobs-result.txt"

typedef struct JobFileSet {
    JobFile *files;
    size_t count;
    bool is_whole; /* these are all the device's files, and not just some that were named */
    bool lacks_card;
    bool has_misnamed_card;
    Diagnostics diagnostics;
} JobFileSet;

/* Loads the system's files. Only root may be able to write them. */
void job_file_set_load(JobFileSet *file_set);
/* Adds one file, whoever owns it. */
void job_file_set_add(JobFileSet *file_set, const char *path);
/*
 * If the files only change jobs that this device's jobs.d has, puts those files before them. They
 * then stand in for the card's file.
 */
void job_file_set_add_overridden(JobFileSet *file_set);
void job_file_set_free(JobFileSet *file_set);

/* Whether the system's file at `path` is read after the other. Neither has to exist. */
bool job_file_overrides(const char *path, const char *other);

/* The path of a file that has a section for that job, or NULL. */
const char *job_file_set_naming(const JobFileSet *file_set, const char *job);
/* NULL if the set has no file of that path. */
JobFile *job_file_set_find(const JobFileSet *file_set, const char *path);
