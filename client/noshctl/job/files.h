/* Puts a job's units in place, and takes them away. Each function prints its own error. */
#pragma once

#include <limits.h>

#include "job/unit.h"

typedef struct Files {
    char folder[PATH_MAX];
    int folder_fd;
    char draft[32]; /* a folder in it that systemd does not look at, or "" */
} Files;

Status files_open(Files *files);
void files_close(Files *files);

bool files_have(const Files *files, UnitName name);

/* Writes and checks the job's service as a draft, and installs the starter. No job changes yet. */
Status files_prepare(Files *files, const Job *job);
/*
 * Puts the draft in the place of the job's old units, if it has any, and has it
 * started when due.
 */
Status files_commit(Files *files, const Job *job);
/* Call it after a failure of either. */
void files_abandon(const Files *files, const Job *job);

/* Stops the job, and removes its units. */
Status files_remove(const Files *files, const char *job);
/* Removes the starter for this socket if it has no job left, and tells systemd. */
void files_tidy(const Files *files, const char *socket);
