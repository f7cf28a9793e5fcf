/* A job's two unit files: where they go and what they say. Root gets system units, others their
 * own. */
#pragma once

#include <pwd.h>
#include <stdio.h>

#include "base/args.h"

typedef enum UnitKind {
    UNIT_SERVICE,
    UNIT_PATH,
    N_UNIT_KINDS,
} UnitKind;

typedef struct UnitName {
    char text[96];
} UnitName;

typedef struct Job {
    const Args *args;                       /* words[0] is its name, and the command follows */
    const struct passwd *user;              /* from --uid, or NULL */
    const char *noshctl, *program, *socket; /* absolute paths */
} Job;

bool unit_is_system(void);
UnitName unit_name(const char *job, UnitKind kind);
/* False if the caller has no home to keep units in. */
bool unit_folder(Text *out, bool system);

/* Whether the job is installed, for the system or for the caller. */
bool unit_job_exists(const char *job);

/* Refuses a -p that is malformed, or would break the job. */
Status unit_check_property(const char *property);

void unit_write(FILE *out, const Job *job, UnitKind kind);
