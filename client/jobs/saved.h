/*
 * Jobs as they are installed. Each unit keeps the options that it was made from in X- lines, which
 * systemd ignores.
 */
#pragma once

#include "jobs/job.h"
#include "wire/protocol.h"

typedef struct SavedJob {
    char name[NAME_BYTES_MAX + 1];
    bool system;
    bool is_other_users; /* a user's, as root sees it */
    int64_t written_sec;
    bool has_path_unit; /* as release 1.0.0 wrote it */
    bool has_stopper;
    uid_t uid;
    char *socket;
    /* Arrays of strings, which need not be UTF-8. */
    json_t *command;
    json_t *timer_options; /* empty in a unit of release 1.0.0 */
    json_t *other_options;
    json_t *files;      /* NULL if it was added by hand */
    json_t *enabled_by; /* one of those, or none */
} SavedJob;

typedef struct SavedJobs {
    SavedJob *all;
    size_t count;
} SavedJobs;

/* Whether there is such a job; if not, errno says why. Free it in either case. */
bool saved_job_read(SavedJob *job, const char *name, bool system);
/* The same for a job of this daemon: the caller's, the system's, or for root that of `owner`. */
bool saved_job_find(SavedJob *job, const char *name, uid_t owner, const char *socket);
void saved_job_free(SavedJob *job);

bool saved_job_uses(const SavedJob *job, const char *socket);
/* The last of its files, or NULL. */
const char *saved_job_file(const SavedJob *job);
/* The description borrows from it. */
void saved_job_describe(const SavedJob *saved, Job *job);

/* Each takes in the one before. Only root sees more than their own. */
typedef enum Whose { JOBS_OF_SYSTEM, JOBS_OF_CALLER, JOBS_OF_ALL } Whose;

/* Those of this daemon that match, by name. */
void saved_jobs_read(SavedJobs *jobs, const char *pattern, const char *socket, Whose whose);
const SavedJob *saved_jobs_find(const SavedJobs *jobs, const char *name);
void saved_jobs_free(SavedJobs *jobs);
