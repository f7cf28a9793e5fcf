/*
 * Puts a job's units in place, and takes them away. Each function prints its own error.
 *
 * The folder of the units is locked while it is open, so commands take turns. `job add` drafts its
 * units in a folder named after the job, which stays until systemd has loaded them. Meanwhile the
 * starter leaves that job alone, or a new timer could run the old command.
 */
#pragma once

#include <limits.h>

#include "job/unit.h"

typedef struct Files {
    char folder[PATH_MAX];
    int folder_fd, lock_fd;
    bool has_published; /* files_commit() has put the job's service in place */
} Files;

Status files_open(Files *files);
void files_close(Files *files);

bool files_have(const Files *files, UnitName name);

/* Whether a `job add` of it is under way, or was cut short. */
bool files_have_draft(const char *job, bool system);
/* Whether one is under way. */
bool files_are_in_hand(const char *job, bool system);

/* Writes and checks the job's service as a draft, and installs the starter. No job changes yet. */
Status files_prepare(Files *files, const Job *job);
/* Puts the draft in the place of any old units of the job, and has it started when due. */
Status files_commit(Files *files, const Job *job);
/* Call it at the end, unless the job has been left half changed. */
void files_drop_draft(const char *job);

/* Stops the job, and removes its units. */
Status files_remove(const Files *files, const char *job);
/* Removes the starter for this socket if it has no job left, and tells systemd. */
void files_tidy(const Files *files, const char *socket);
