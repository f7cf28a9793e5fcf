/*
 * Runs jobs on the daemon's own scheduler in simulated time, and puts what happens on a timeline.
 * Nothing is saved and no command is run. It stands in for the jobs, the board and the sleep
 * service.
 */
#pragma once

#include "jobs/job.h"
#include "report/timeline.h"

/* What it assumes. */
#define SIMULATED_BOOT_MS (30 * MS_PER_SEC)
#define SIMULATED_RUN_MS (5 * MS_PER_SEC) /* or half the job's period, if that is less */

enum { WAKE_UPS_KEPT = 3 };

typedef struct JobSetup {
    const Job *job;           /* it has a valid schedule */
    int64_t run_ms;           /* of a run that is not continuous, or 0 to assume one */
    int64_t stopped_until_ms; /* a date, or 0 */
    bool is_paused;
} JobSetup;

typedef struct SimulationSetup {
    JobSetup *jobs;
    size_t n_jobs;
    bool sleeps; /* the sleep service is enabled */
    bool has_alarm_program;
    int64_t wake_early_ms, max_gap_ms; /* the daemon's settings */
} SimulationSetup;

typedef struct WakeUps {
    size_t count;
    int64_t unix_ms[WAKE_UPS_KEPT]; /* the first dates at which the alarm switches the device on */
} WakeUps;

/* The jobs' slots in that time, if they were added at its start. This is quick. */
int64_t simulation_count_slots(const SimulationSetup *setup, int64_t from_ms, int64_t to_ms);

/* The device has just booted at the start of the timeline, and the jobs are added then. */
WakeUps simulation_run(const SimulationSetup *setup, Timeline *timeline);
