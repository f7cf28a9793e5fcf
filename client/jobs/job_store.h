/*
 * Where jobs are kept. Root has one store for the system's jobs, and each user has their own.
 *
 *     /etc/nosh-sched, or ~/.config/nosh-sched
 *         added.d/NAME.conf    a job from `job add`
 *         applied/jobs.conf    the last good description of all the jobs
 *     /run/nosh-jobs, or $XDG_RUNTIME_DIR/nosh-jobs
 *         jobs.conf            the same as it is in force, since the root may be read-only
 *         public.conf          that without the values of `setenv`, for other users
 *
 * Each file is replaced by a rename, so a reader needs no lock and a power cut leaves no half file.
 */
#pragma once

#include "jobs/description.h"
#include "wire/socket.h"

#define STORE_LOCK "lock" /* in the runtime directory; it is closed when a change has ended */

typedef struct JobStore {
    bool is_system;
    Path config, added, applied; /* directories on the disk */
    Path runtime, units;         /* directories in memory */
    Path disk_units;             /* the manager's directory of units that outlast a boot */
    int lock_fd;
} JobStore;

static inline bool caller_is_root(void) {
    return geteuid() == 0;
}

/* The caller's own store. */
JobStore job_store_of_caller(void);
/* Commands that change jobs take turns. This waits, and says so. */
bool job_store_lock(JobStore *store, ErrorMessage *why);
void job_store_unlock(JobStore *store);

/* Reads the jobs that are in force, of every daemon. */
void job_store_read(const JobStore *store, JobList *jobs);
/* Whether job_store_save() has been called in this boot. */
bool job_store_is_applied(const JobStore *store);
/* Whether what is saved is gone at the next boot, as on a read-only root or under an overlay. */
bool job_store_forgets(const JobStore *store);
/* Makes these the jobs that are in force. The disk is written only if they differ from its own. */
bool job_store_save(const JobStore *store, const JobList *jobs, ErrorMessage *why);
bool job_store_save_on_disk(const JobStore *store, const JobList *jobs, ErrorMessage *why);
/* Only lets other users see them. */
bool job_store_publish(const JobStore *store, const JobList *jobs, ErrorMessage *why);

Path job_store_added_path(const JobStore *store, const char *name);
/* Adds the names of the added files' jobs. */
void job_store_list_added(const JobStore *store, Strings *names);
bool job_store_read_added(const JobStore *store, const char *name, JobList *jobs,
                          ErrorMessage *why);
bool job_store_write_added(const JobStore *store, const Job *job, ErrorMessage *why);
bool job_store_remove_added(const JobStore *store, const char *name, ErrorMessage *why);

/* Each value includes those before it. Only root sees the jobs of other users. */
typedef enum Whose { JOBS_OWN, JOBS_OWN_AND_SYSTEM, JOBS_OF_ALL } Whose;

/* Reads the jobs of the daemon at `socket` whose names match. */
void jobs_read(JobList *jobs, const char *pattern, const char *socket, Whose whose);
/* Finds a job of the caller, of the system or, for root, of `owner`. It lasts as long as `jobs`. */
const Job *jobs_find(JobList *jobs, const char *name, uid_t owner, const char *socket);
bool job_uses_socket(const Job *job, const char *socket);

/* Whether the file has just that text. */
bool file_has_text(const char *path, const char *text);
/* Replaces a file unless it has that text, and makes its directory. Returns 0 or an errno. */
int file_replace(const char *directory, const char *name, const char *text, mode_t mode);
