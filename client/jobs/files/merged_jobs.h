/* The jobs that a set of files describes together. They borrow the set, and add errors to it. */
#pragma once

#include "jobs/files/job_file_set.h"
#include "jobs/job_store.h"

typedef struct MergedLine MergedLine; /* a line, and the file that it is from */

/* One job's lines in the first `n_files` files, in order. */
typedef struct MergedLines {
    const MergedLine *all;
    size_t count, n_files;
} MergedLines;

/* A job's sections in all the files, merged: the job, where its lines are, and if it is valid. */
typedef struct JobSection {
    Job job;
    MergedLines lines;
    SourceLine where[N_KEYS + 1]; /* the line of each key, and last that of the latest heading */
    bool is_located;              /* its programs have been found */
    bool is_disabled;
    bool has_error;
    bool is_usable; /* `job` is valid. After an error, it is what the earlier files say */
    bool is_finished;
    bool is_absent;      /* it has an error, and nothing from before that can run */
    const Job *in_force; /* after an error, during an apply: the job that goes on, or NULL */
} JobSection;

typedef struct MergedJobs {
    JobFileSet *file_set;
    JobSection *all; /* by name */
    size_t count;
    MergedLine *lines;
    bool for_use;
    StringSet windows; /* the jobs' daily windows, by job_window_name() */
} MergedJobs;

/* Unless the jobs are `for_use` here, a missing program or user is only a warning. */
void merged_jobs_make(MergedJobs *merged, JobFileSet *file_set, bool for_use);
void merged_jobs_free(MergedJobs *merged);

/* Works out which jobs have `wake` from another. `installed` has the jobs that are in no file. */
void merged_jobs_imply_wake(MergedJobs *merged, const JobList *installed);
/* Adds an error for each `enabled = no` whose name is no job. The job that was meant still runs. */
void merged_jobs_check_disabled(MergedJobs *merged, const JobList *installed, const Strings *added);
JobSection *merged_jobs_find(const MergedJobs *merged, const char *name);
/*
 * Records an error that shows only later, at that key's line or else at the heading. The job falls
 * back to what the earlier files say.
 */
void merged_jobs_refuse(MergedJobs *merged, JobSection *section, Option key, const char *sentences);
