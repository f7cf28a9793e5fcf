/* The job files, in the order in which each lies over the one before. Start from zeros. */
#pragma once

#include "jobs/files/job_file.h"

#define JOBS_DIRECTORY "/etc/nosh-sched/jobs.d"
#define CARD_DIRECTORY "/boot/firmware"
#define CARD_FILE CARD_DIRECTORY "/nosh-jobs.txt"

typedef struct JobFileSet {
    JobFile *files;
    size_t count;
    bool lacks_card;
    bool has_misnamed_card;
    Diagnostics diagnostics;
} JobFileSet;

/* The system's, which have to be root's alone. */
void job_file_set_load(JobFileSet *file_set);
/* One more, which may be anyone's. */
void job_file_set_add(JobFileSet *file_set, const char *path);
void job_file_set_free(JobFileSet *file_set);

/* NULL if there is none of that path. */
JobFile *job_file_set_find(const JobFileSet *file_set, const char *path);
