/*
 * Makes the units and the timers match a description of all the caller's jobs. `job apply`, `job
 * add` and `job remove` all end here.
 *
 * Units and timers are only output. So it can be cut short at any point, and the next activation
 * puts them right. Every boot has one before any job starts.
 */
#pragma once

#include "jobs/health.h"
#include "jobs/job_store.h"
#include "jobs/validate.h"

typedef enum JobChangeKind { JOB_ADDED, JOB_UPDATED, JOB_REMOVED, JOB_REFUSED } JobChangeKind;

typedef struct JobChange {
    JobChangeKind kind;
    const char *name;
    const char *why; /* the daemon's reason for a refusal. The job then stays as it was */
} JobChange;

typedef struct JobChanges {
    JobChange *all;
    size_t count;
    Strings texts;
} JobChanges;

typedef struct Activation {
    RpcClient *rpc;
    JobStore store;
    Path noshctl, socket;
    JobList old;               /* the jobs that are in force */
    JobList wanted;            /* the caller fills this in */
    const char *starts_afresh; /* a job that gets a new timer in any case, or NULL */
    StringSet in_doubt;        /* the names whose timers are left as they are, if they have one */

    /* These are known after activation_ask_daemon(). */
    json_t *timers; /* by name */
    int64_t today_ms;
    int64_t n_connections_left; /* for continuous jobs that do not run as root */
    HistoryCache history;

    StringSet just_tried; /* the jobs whose `off` this command has started, as it does at boot */
    JobChanges changes;
    Strings errors; /* sentences on anything else that has failed */
    bool has_failed_off;
} Activation;

/* Locks the store, migrates any units of earlier releases, and reads `old`. Prints its error. */
Status activation_open(Activation *activation, RpcClient *rpc);
void activation_close(Activation *activation);

/* Writes the units of `old` and starts each `off` that is due. It needs no daemon. */
void activation_restore_units(Activation *activation);
/* Prints its error. */
Status activation_ask_daemon(Activation *activation);

/* Wants every job as it is, and leaves the timers of no job alone. */
void activation_keep_all(Activation *activation);
/* Whether the job's timer is gone because it has had its last slot. */
bool activation_finds_finished(Activation *activation, const Job *job);
/* Finds what would keep the job from getting its timer. Call it once for each new description. */
bool activation_check(Activation *activation, const Job *job, OptionError *error);
/* Makes `wanted` the jobs that are in force. */
void activation_run(Activation *activation);
bool activation_has_refused(const Activation *activation, const char *name);
/* Prints the refusals and `errors`. */
Status activation_report(const Activation *activation);

/* The whole of `noshctl job restore`: it keeps the jobs as they are. */
Status jobs_restore(RpcClient *rpc);
