/*
 * Jobs as noshctl itself writes them down. The form is that of a job file, with a few more keys:
 *
 *     [water]
 *     command = /usr/local/bin/water 'front lawn'
 *     at = Mon,Thu 05:30
 *     socket = /run/nosh-sched/socket
 *
 * Values are in the standard notation and are taken literally, so a stored job never changes its
 * meaning. Any byte can be stored, by the quotes of a shell.
 */
#pragma once

#include <stdio.h>

#include "jobs/job.h"

/* Sorted by name. It owns its jobs. Start from zeros. */
typedef struct JobList {
    Job *all;
    size_t count;
} JobList;

void job_list_free(JobList *jobs);
Job *job_list_find(const JobList *jobs, const char *name);
/* Adds a copy, in place of any job of that name. Pointers into the list are then out of date. */
void job_list_put(JobList *jobs, const Job *job);
void job_list_remove(JobList *jobs, const char *name);
/* Works out which jobs have `wake` from another. */
void job_list_imply_wake(JobList *jobs);

/* Returns a text to free(). Without `has_secrets`, the values of `setenv` are left out. */
char *description_of(const Job *jobs, size_t count, bool has_secrets);
/* Adds the jobs whose names match, and cuts the text up. It stops at a line that it cannot read. */
bool description_read(JobList *jobs, char *text, const char *pattern, ErrorMessage *why);
/* For one line. The job borrows `value`. */
bool description_set(Job *job, const char *key, const char *value, ErrorMessage *why);
bool jobs_are_alike(const Job *job, const Job *other);
