/* What has to change for the system's jobs to match the files. Nothing here changes anything. */
#pragma once

#include "jobs/files/merged_jobs.h"
#include "jobs/finished.h"
#include "jobs/unit_dir.h"

/* What there is now. */
typedef struct InstalledJobs {
    SavedJobs jobs;
    json_t *timers; /* by name */
    HistoryCache history;
    const UnitDir *directory;
    const InstallPaths *paths;
    bool has_timers_from_files; /* so this is not the first apply on an empty state */
} InstalledJobs;

typedef struct PlanStep {
    const char *name;
    JobConfig *config; /* NULL if it goes by the job's own unit */
    char *unit;        /* its new text, or NULL */
    json_t *params;    /* of `register`, or NULL */
    bool is_new;
    bool had_draft;   /* from a change that was cut short */
    bool changes_run; /* so a continuous run has to start again */
    bool has_failed, is_half_done;
} PlanStep;

/* It borrows from the catalog and the present. Start from zeros. */
typedef struct Plan {
    PlanStep *steps;
    size_t n_steps;
    json_t *disabled; /* the names of jobs to remove, */
    json_t *dropped;  /* and of those to remove only if there is no fault */
    bool misses_card; /* there are jobs from its file, and it has none now */
} Plan;

/* Adds to the catalog the faults that show only against the present. */
void plan_make(Plan *plan, MergedJobs *merged, InstalledJobs *installed);
/* After a job has been refused: adds the step that it needs now, if any. */
void plan_again(Plan *plan, MergedJobs *merged, InstalledJobs *installed, const char *name);
void plan_free(Plan *plan);
