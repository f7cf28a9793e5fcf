/* Jobs as they are installed, read back from their units. */
#pragma once

#include <jansson.h>
#include <sys/types.h>

#include "base/text.h"
#include "wire/protocol.h"

typedef struct SavedJob {
    char name[NAME_BYTES_MAX + 1];
    bool system;
    bool is_anothers; /* a user's, as root sees it */
    int64_t written_sec;
    bool has_path_unit; /* as release 1.0.0 wrote it */
    uid_t uid;
    char *socket;
    /* Arrays of strings, which need not be UTF-8. */
    json_t *command;
    json_t *timer_options; /* empty in a unit of release 1.0.0 */
    json_t *job_options;
} SavedJob;

typedef struct SavedJobs {
    SavedJob *all;
    size_t count;
} SavedJobs;

/* Whether there is such a job; if not, errno says why. Free it in either case. */
bool saved_job_read(SavedJob *job, const char *name, bool system);
/* The same for a job of this daemon, the caller's own, the system's, or for root that of `owner`.
 */
bool saved_job_find(SavedJob *job, const char *name, uid_t owner, const char *socket);
void saved_job_free(SavedJob *job);

bool saved_job_uses(const SavedJob *job, const char *socket);

/* Those of this daemon that match, by name: the system's, the caller's own, and for root all
 * users'. */
bool saved_jobs_read(SavedJobs *jobs, const char *pattern, const char *socket);
void saved_jobs_free(SavedJobs *jobs);

/* Adds the strings of the array as words for a shell. */
void saved_add_words(Text *out, const json_t *words);
