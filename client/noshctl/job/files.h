/*
 * Puts a job's units in place, and takes them away. Each function prints its own error.
 *
 * The units are drafted in a folder named after the job, which stays locked until systemd has
 * loaded them. The starter heeds that lock, or a new timer could run the old command.
 */
#pragma once

#include <limits.h>

#include "job/unit.h"

typedef struct Files {
    char folder[PATH_MAX];
    int folder_fd;
    UnitName draft; /* a folder in it that systemd does not look at */
    int draft_fd;   /* locked, or -1 */
} Files;

#define FILES_CLOSED ((Files){.folder_fd = -1, .draft_fd = -1})

Status files_open(Files *files);
void files_close(Files *files);

bool files_have(const Files *files, UnitName name);
/* Whether a `job add` is at work on this job. `folder` is that of the units. */
bool files_are_locked(const char *folder, const char *job);

/* Writes and checks the job's service as a draft, and installs the starter. No job changes yet. */
Status files_prepare(Files *files, const Job *job);
/* Puts the draft in the place of any old units of the job, and has it started when due. */
Status files_commit(Files *files, const Job *job);
/* Call it after a failure of either. */
void files_abandon(const Files *files, const Job *job);

/* Stops the job, and removes its units. */
Status files_remove(const Files *files, const char *job);
/* Removes the starter for this socket if it has no job left, and tells systemd. */
void files_tidy(const Files *files, const char *socket);
