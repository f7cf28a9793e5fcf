/*
 * The folder of the jobs' units, in which they are put in place and taken away.
 *
 * It is locked while it is open, so commands take turns. A job's units are first drafted in a
 * folder named after it, which stays until systemd has loaded them. Meanwhile the starter leaves
 * that job alone, or a new timer could run the old command.
 */
#pragma once

#include "jobs/unit.h"

typedef struct UnitDir {
    Path path;
    int fd, lock_fd;
    bool is_in_memory; /* it stands in for one that is read-only */
    bool has_changed;
} UnitDir;

#define UNIT_DIR_CLOSED ((UnitDir){.fd = -1, .lock_fd = -1})

/* Opening it writes nothing to the disk of the system's units. */
bool unit_dir_open(UnitDir *directory, bool may_be_in_memory, ErrorMessage *why);
void unit_dir_close(UnitDir *directory);
bool unit_dir_has(const UnitDir *directory, UnitName unit);
/* Whether there would be nothing to do to give the unit this text. */
bool unit_dir_has_text(const UnitDir *directory, UnitName unit, const char *text);
/* Whether a run under this text of the job's service would differ from one that was begun before.
 */
bool unit_dir_changes_run(const char *job, const char *text);

/* Whether a change of the job is under way, or was cut short. */
bool unit_dir_has_draft(const char *job, bool system);
/* Whether one is under way. */
bool unit_dir_is_changing(const char *job, bool system);
/* Whether one has left the job whole, and lacks only that systemd loads it. */
bool unit_dir_awaits_reload(const UnitDir *directory, const char *job);

Path unit_dir_draft_path(const UnitDir *directory, const char *job, UnitName unit);
bool unit_dir_write_draft(UnitDir *directory, const char *job, UnitName unit, const char *text,
                          ErrorMessage *why);
/* Call it between drafting and publishing, so that no power cut leaves an empty unit. */
bool unit_dir_sync(const UnitDir *directory, ErrorMessage *why);
/* Puts the job's draft in the place of any old units of it. */
bool unit_dir_publish(UnitDir *directory, const char *job, ErrorMessage *why);
/* Call it once systemd has loaded it, or if nothing of the job has changed. */
void unit_dir_drop_draft(const UnitDir *directory, const char *job);

/* Stops these jobs, and removes their units. */
bool unit_dir_remove_jobs(UnitDir *directory, const json_t *jobs, ErrorMessage *why);

/* Writes and enables it, by way of the job's drafts. */
bool unit_dir_install_starter(UnitDir *directory, const InstallPaths *paths, const char *job,
                              ErrorMessage *why);
/* Whether any job in this folder is started by the starter for that socket. */
bool unit_dir_needs_starter(const char *socket);
void unit_dir_remove_starter(UnitDir *directory, const char *socket);
/* It may wait for `job apply`, so the lock is let go meanwhile. */
bool unit_dir_start_starter(UnitDir *directory, const InstallPaths *paths, ErrorMessage *why);
