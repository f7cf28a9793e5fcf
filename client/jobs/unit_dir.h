/*
 * The directory of the jobs' units: putting units in place, and taking them away.
 *
 * It is locked while it is open, so commands take turns. A job's unit is first drafted in a
 * subdirectory named after the job, which stays until systemd has loaded the unit. Meanwhile the
 * starter leaves that job alone, since otherwise a new timer could run the old command.
 */
#pragma once

#include "jobs/unit.h"

typedef struct UnitDir {
    Path path;
    int fd, lock_fd;
    bool is_in_memory; /* it is MEMORY_UNITS, because the root is read-only */
    bool has_changed;
} UnitDir;

#define UNIT_DIR_CLOSED ((UnitDir){.fd = -1, .lock_fd = -1})

/* Opening the directory writes nothing to the disk. */
bool unit_dir_open(UnitDir *directory, bool may_be_in_memory, ErrorMessage *why);
void unit_dir_close(UnitDir *directory);
bool unit_dir_has(const UnitDir *directory, UnitName unit);
/* Whether the unit that is in force already has exactly this text. */
bool unit_dir_has_text(const UnitDir *directory, UnitName unit, const char *text);
/* Whether this new text of the job's service would change a run that is under way. */
bool unit_dir_changes_run(const char *job, const char *text);

/* Whether a change of the job is under way, or was cut short. */
bool unit_dir_has_draft(const char *job, bool system);
/* Whether a change of the job is under way right now. */
bool unit_dir_is_changing(const char *job, bool system);
/* Whether a change was cut short with the unit in place, so that systemd only has to load it. */
bool unit_dir_awaits_reload(const UnitDir *directory, const char *job);

Path unit_dir_draft_path(const UnitDir *directory, const char *job, UnitName unit);
/* Drafts the texts of its two units. `off` may be NULL. */
bool unit_dir_draft_job(UnitDir *directory, const char *job, const char *service, const char *off,
                        ErrorMessage *why);
/* Call it between drafting and publishing, so that no power cut leaves an empty unit. */
bool unit_dir_sync(const UnitDir *directory, ErrorMessage *why);
/* Puts the job's draft in place, and removes any older units of the job. */
bool unit_dir_publish(UnitDir *directory, const char *job, ErrorMessage *why);
/* Call this once systemd has loaded the unit, or if nothing of the job has changed. */
void unit_dir_drop_draft(const UnitDir *directory, const char *job);

/* Stops these jobs, and removes their units. */
bool unit_dir_remove_jobs(UnitDir *directory, const json_t *jobs, ErrorMessage *why);

/* Writes and enables the starter. Its draft goes among those of `job`. */
bool unit_dir_install_starter(UnitDir *directory, const InstallPaths *paths, const char *job,
                              ErrorMessage *why);
/* Whether any job in this directory is started by the starter for that socket. */
bool unit_dir_needs_starter(const char *socket);
void unit_dir_remove_starter(UnitDir *directory, const char *socket);
/* The starter may wait for a `job apply`, so the lock is released meanwhile. */
bool unit_dir_start_starter(UnitDir *directory, const InstallPaths *paths, ErrorMessage *why);
