/* The things that installed jobs switch, as seen from outside those jobs. */
#pragma once

#include "jobs/store.h"
#include "shared/switch_record.h"

/* The directory of a job's record. `uid` matters only for a job that is not the system's. */
Path switch_directory(const char *name, bool system, uid_t uid);
uint64_t switch_identity_of(const Job *job);
/* For a job that has no `off`, the state is SWITCH_OFF. */
SwitchRecord switch_of_job(const Job *job);

/* Has systemd run the job's `off` until it succeeds. Returns false if systemd cannot be reached. */
bool switch_start_off(const Job *job);

/*
 * Starts the `off` of each of these jobs that is not known to be off and that no process is
 * looking after. After a boot that is all of them. Adds their names to `started`.
 */
void switches_start_pending(const JobList *jobs, StringSet *started);

/* Has inotify report each change of the job's record. Call it again after each event. */
void switch_watch(int inotify_fd, const Job *job);
/* Waits until `end_ms` of the monotonic clock for a state that is wanted. Returns the last. */
SwitchState switch_await(const Job *job, bool (*is_wanted)(SwitchState), int64_t end_ms);
/* Whether the first try of `off` in this boot is over. */
bool switch_has_had_first_try(SwitchState state);
/* Waits up to LAST_TRY_MS for that. Returns whether it has succeeded. */
bool switch_await_first_try(const Job *job);

/* Why the job's thing may be on outside its window. */
typedef enum SwitchProblem {
    SWITCH_PROBLEM_NONE,
    SWITCH_PROBLEM_FAILED,
    SWITCH_PROBLEM_SLOW,    /* `off` has been running for some seconds */
    SWITCH_PROBLEM_NOT_RUN, /* `off` is needed, and nothing is running it */
} SwitchProblem;

SwitchProblem switch_problem(const Job *job);
/* Adds the name of some job that is neither off nor in a run. Returns whether there is one. */
bool switches_find_unfinished(const char *socket, Text *name);
