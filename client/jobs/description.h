/*
 * How a job's description is stored: as lines of its unit, which systemd ignores.
 *
 *     X-Job=at=Mon,Thu 05:30
 *     X-Job=word=/usr/local/bin/water
 *
 * Each line holds one value, under the name of an option or one of a few other keys. A byte that is
 * not printable ASCII, and a backslash, is written as \xNN. The unit's other lines are generated
 * from the same description and are never read back.
 */
#pragma once

#include <stdio.h>

#include "jobs/job.h"

/* A description that owns what it points to. */
typedef struct StoredJob {
    Job job;
    const char *socket; /* of its daemon; NULL if the unit is masked or damaged */
    json_t *strings;    /* holds the values */
} StoredJob;

void stored_job_init(StoredJob *stored, const char *name);
void stored_job_free(StoredJob *stored);

void description_write(FILE *out, const Job *job, const char *socket);
bool description_is_in(const char *unit_text);
/* Cuts the text up as it reads. Keys of a later release are passed over. */
void description_read(StoredJob *stored, char *unit_text);
