/*
 * The folder of the jobs' units, in which they are put in place and taken away.
 *
 * It is locked while it is open, so commands take turns. A job's units are first drafted in a
 * folder named after it, which stays until systemd has loaded them. Meanwhile the starter leaves
 * that job alone, or a new timer could run the old command.
 */
#pragma once

#include "jobs/unit.h"

typedef struct Folder {
    Path path;
    int fd, lock_fd;
    bool is_in_memory; /* it stands in for one that is read-only */
    bool has_changed;
} Folder;

#define FOLDER_CLOSED ((Folder){.fd = -1, .lock_fd = -1})

/* Opening it writes nothing to the disk of the system's units. */
bool folder_take(Folder *folder, bool may_be_in_memory, Why *why);
void folder_close(Folder *folder);
bool folder_has(const Folder *folder, UnitName unit);
/* Whether there would be nothing to do to give the unit this text. */
bool folder_holds(const Folder *folder, UnitName unit, const char *text);
/* Whether a run under this text of the job's service would differ from one that was begun before.
 */
bool folder_changes_run(const char *job, const char *text);

/* Whether a change of the job is under way, or was cut short. */
bool folder_has_draft(const char *job, bool system);
/* Whether one is under way. */
bool folder_is_in_hand(const char *job, bool system);
/* Whether one has left the job whole, and lacks only that systemd loads it. */
bool folder_awaits_reload(const Folder *folder, const char *job);

Path folder_draft_path(const Folder *folder, const char *job, UnitName unit);
bool folder_draft(Folder *folder, const char *job, UnitName unit, const char *text, Why *why);
/* Call it between drafting and publishing, so that no power cut leaves an empty unit. */
bool folder_sync(const Folder *folder, Why *why);
/* Puts the job's draft in the place of any old units of it. */
bool folder_publish(Folder *folder, const char *job, Why *why);
/* Call it once systemd has loaded it, or if nothing of the job has changed. */
void folder_drop_draft(const Folder *folder, const char *job);

/* Stops these jobs, and removes their units. */
bool folder_remove(Folder *folder, const json_t *jobs, Why *why);

/* Writes and enables it, by way of the job's drafts. */
bool folder_put_starter(Folder *folder, const Site *site, const char *job, Why *why);
/* Whether any job in this folder is started by the starter for that socket. */
bool folder_needs_starter(const char *socket);
void folder_remove_starter(Folder *folder, const char *socket);
/* It may wait for `job apply`, so the lock is let go meanwhile. */
bool folder_start_starter(Folder *folder, const Site *site, Why *why);
