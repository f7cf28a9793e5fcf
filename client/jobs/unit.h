/*
 * The units that are made from jobs: their names and their text. Whatever a job's description holds
 * stays plain text in them. Root's jobs are system units, and those of anyone else are user units.
 *
 * Each job is a service. A job with an `off` has a second one, which runs that until it succeeds.
 * One more for each daemon, the starter, starts the jobs as their files appear in due/.
 */
#pragma once

#include "jobs/job.h"

/* A job's units set this to the directory of its switch's record. */
#define SWITCH_VARIABLE "NOSH_SWITCH_DIRECTORY"
/* And this to the job's `setup`, if that is not 0. */
#define SETUP_VARIABLE "NOSH_SWITCH_SETUP"
/* Below the runtime directory of the job's manager. Each job has a directory in it. */
#define SWITCH_DIRECTORY "nosh-switch"

#define USER_STARTER_WANTS "default.target.wants"

typedef struct UnitName {
    char text[96];
} UnitName;

UnitName unit_service_name(const char *job);
UnitName unit_off_name(const char *job);
UnitName unit_starter_name(const char *socket);
/* Of the file in the store's runtime directory that has the job's `setenv`. */
UnitName unit_variables_name(const Job *job);

/* The caller frees these texts. Each is NULL if the job needs no such file. Paths are absolute. */
char *unit_service_text(const char *noshctl, const Job *job);
char *unit_off_text(const char *noshctl, const Job *job);
char *unit_variables_text(const Job *job);
char *unit_starter_text(const char *noshctl, const char *socket);

/* Whether the file is one of those units, and not someone's own or a mask. */
bool unit_is_generated(const char *path);
