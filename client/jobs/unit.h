/*
 * The units of jobs: where they go and what they say. Root gets system units, and others their own.
 *
 * Each job is one service. One more, the starter, starts them as their files appear in due/.
 * Release 1.0.0 gave each job a path unit instead.
 */
#pragma once

#include <pwd.h>
#include <stdio.h>

#include "common/args.h"

typedef struct UnitName {
    char text[96];
} UnitName;

typedef struct Job {
    const Args *args;                       /* words[0] is its name, and the command follows */
    const struct passwd *user;              /* from --uid, or NULL */
    const char *noshctl, *program, *socket; /* absolute paths */
    const char *folder;                     /* from --same-dir, or NULL */
    json_t *timer; /* the one that it has already, whose options stay; or NULL */
} Job;

bool unit_is_system(void);
/* False if the caller has no home to keep units in. */
bool unit_folder(Text *out, bool system);

UnitName unit_service_name(const char *job);
/* The other way round. False if that is not the name of a job's service. */
bool unit_job_name(Text *out, const char *service);
UnitName unit_path_name(const char *job);
UnitName unit_starter_name(const char *socket);
/* The folder of links by which the starter is enabled. */
const char *unit_starter_wants(void);

/* Whether there is such a job, the system's or that user's. */
bool unit_is_installed(const char *job, uid_t owner);

/* Refuses a -p, --setenv or --same-dir that is malformed, or would break the job. */
Status unit_check(const Job *job);

void unit_write_service(FILE *out, const Job *job);
void unit_write_starter(FILE *out, const Job *job);
