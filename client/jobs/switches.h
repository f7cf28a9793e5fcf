/* Switches: the valves, lamps and other things that jobs with an `off` control. */
#pragma once

#include <sys/types.h>

#include "jobs/job_store.h"
#include "jobs/unit.h"
#include "wire/socket.h"

/*
 * What is known in this boot about the thing that a job with an `off` switches.
 *
 * The record is a file in the job's runtime directory, so it outlives any process and is gone after
 * a power cut. The job's own processes write it. The commands that add, remove and report on jobs
 * read it, and need no daemon for that.
 *
 * While a job is being removed or given another `off`, its old `off` is "retiring": it gets at most
 * one more try. That is shown by a lock, which cannot outlast the command that took it.
 */

#define LAST_TRY_MS (5 * MS_PER_SEC) /* for an `off` that is retiring */

typedef enum SwitchState {
    SWITCH_UNKNOWN, /* this `off` has not been tried in this boot */
    SWITCH_ON,      /* `on` or the command has started */
    SWITCH_TRYING,  /* the first try of `off` is under way */
    SWITCH_OFF,
    SWITCH_FAILED,
    SWITCH_ABANDONED, /* it failed at its last try before retiring */
    SWITCH_HIDDEN,    /* the caller may not read the record */
} SwitchState;

typedef struct SwitchRecord {
    SwitchState state;
    pid_t writer;
    int64_t age_ms; /* since it was written */
} SwitchRecord;

/* An `off` is known by its text and its job's setup. */
uint64_t switch_identity(const char *off, int64_t setup);
/* A record that is about another `off` counts as none. */
SwitchRecord switch_record_read(const char *directory, uint64_t identity);
/* Returns 0 or an errno value. */
int switch_record_write(const char *directory, uint64_t identity, SwitchState state);
void switch_record_remove(const char *directory);

typedef enum Retirement {
    RETIREMENT_NONE,
    RETIREMENT_WITH_TRY,
    RETIREMENT_WITHOUT_TRY, /* an `off` that has failed is not tried again */
} Retirement;

Retirement switch_retirement(const char *directory);
/* Returns a descriptor for switch_end_retirement(), or -1. */
int switch_begin_retirement(const char *directory, Retirement retirement);
void switch_end_retirement(const char *directory, int *fd);

/* The things that installed jobs switch, as seen from outside those jobs. */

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
