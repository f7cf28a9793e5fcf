/* Finds the jobs that are installed, and reads their descriptions from their units. */
#pragma once

#include "jobs/description.h"
#include "wire/protocol.h"

typedef struct SavedJob {
    StoredJob stored;
    bool system;
    bool is_other_users; /* a user's job, as root sees it */
    int64_t written_sec;
    bool is_legacy;     /* an earlier release wrote its unit */
    bool has_path_unit; /* release 1.0.0 wrote it, so the starter leaves it alone */
} SavedJob;

typedef struct SavedJobs {
    SavedJob *all;
    size_t count;
} SavedJobs;

/* Returns whether there is such a job; if not, errno says why. Free `job` in either case. */
bool saved_job_read(SavedJob *job, const char *name, bool system);
/*
 * The same for a job of the daemon at `socket`. It looks among the caller's units, then the
 * system's, and then, if the caller is root, those of `owner`.
 */
bool saved_job_find(SavedJob *job, const char *name, uid_t owner, const char *socket);
void saved_job_free(SavedJob *job);

bool saved_job_uses(const SavedJob *job, const char *socket);
/* The last of its files, or NULL. */
const char *saved_job_file(const SavedJob *job);

/* Each value includes those before it. Only root sees the jobs of other users. */
typedef enum Whose { JOBS_OF_SYSTEM, JOBS_OF_CALLER, JOBS_OF_ALL } Whose;

/* Reads the jobs of this daemon whose names match, sorted by name. */
void saved_jobs_read(SavedJobs *jobs, const char *pattern, const char *socket, Whose whose);
const SavedJob *saved_jobs_find(const SavedJobs *jobs, const char *name);
void saved_jobs_free(SavedJobs *jobs);
