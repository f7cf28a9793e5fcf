/* The jobs that a stack of files describes. It adds their faults to the stack's, and borrows it. */
#pragma once

#include "jobs/files/job_file_set.h"

typedef struct MergedLine MergedLine; /* an entry, and which sheet it is from */

/* One job's, in order, as far as the first `n_files` have them. */
typedef struct MergedLines {
    const MergedLine *all;
    size_t count, n_files;
} MergedLines;

typedef struct JobConfig {
    Job job;
    MergedLines items;
    SourceLine where[N_KEYS + 1]; /* of each key that it has, and last of its latest heading */
    char *program;
    bool is_disabled;
    bool has_fault;
    bool is_usable; /* `job` is sound. With a fault, it is what the files before that one say */
    bool is_finished;
    bool is_absent; /* it has a fault, and no unit from before that can run */
} JobConfig;

typedef struct MergedJobs {
    JobFileSet *file_set;
    JobConfig *all; /* by name */
    size_t count;
    MergedLine *items;
    bool for_use;
} MergedJobs;

/* Unless it is `for_use`, a program or a user that this machine lacks is only a warning. */
void merged_jobs_make(MergedJobs *merged, JobFileSet *file_set, bool for_use);
void merged_jobs_free(MergedJobs *merged);

JobConfig *merged_jobs_find(const MergedJobs *merged, const char *name);
/* For a fault that shows only later, at that key's line or else the heading. It changes `job`. */
void merged_jobs_refuse(MergedJobs *merged, JobConfig *config, Option key, const char *sentences);
