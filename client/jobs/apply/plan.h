/* What has to change for the system's jobs to match the job files. Planning touches neither. */
#pragma once

#include "jobs/files/merged_jobs.h"
#include "jobs/finished.h"
#include "jobs/unit_dir.h"

/* The system's units and the daemon's timers, as they are before the change. */
typedef struct InstalledJobs {
    SavedJobs jobs;
    json_t *timers; /* by name */
    HistoryCache history;
    const UnitDir *directory;
    const InstallPaths *paths;
    bool has_timers_from_files; /* so this is not the first apply on an empty state */
} InstalledJobs;

/* The change to one job. */
typedef struct PlanStep {
    const char *name;
    JobConfig *config; /* NULL if the step comes from the job's own unit, and not from the files */
    char *unit;        /* the unit's new text, or NULL to leave it */
    char *off_unit;    /* with `unit`: the text of the unit for its `off`, if it has one */
    const char *off;   /* with `unit`: that `off` */
    json_t *params;    /* for `register`, or NULL to leave the timer */
    bool is_new;
    bool had_draft;    /* an earlier change to it was cut short */
    bool changes_run;  /* a continuous run of it has to start again */
    bool has_failed;   /* set while the step is carried out */
    bool is_half_done; /* it failed after the timer had changed */
} PlanStep;

/* A plan borrows from the MergedJobs and the InstalledJobs that it is made from. */
typedef struct Plan {
    PlanStep *steps;
    size_t n_steps;
    json_t *to_remove;             /* names of jobs */
    json_t *to_remove_if_no_fault; /* the same, unless a fault turns up on the way */
    bool misses_card; /* the card's file is missing, and there are jobs that it named */
} Plan;

/*
 * Also updates `merged` with the faults and finished jobs that show only against what is installed.
 */
void plan_make(Plan *plan, MergedJobs *merged, InstalledJobs *installed);
/* After systemd or the daemon has refused a job: adds the step that it needs now, if any. */
void plan_again(Plan *plan, MergedJobs *merged, InstalledJobs *installed, const char *name);
void plan_free(Plan *plan);
