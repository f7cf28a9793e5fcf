#include "jobs/folder.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/folder.h"
#include "jobs/lock.h"
#include "jobs/saved.h"
#include "jobs/systemd.h"
#include "shared/fields.h"
#include "wire/compact.h"

#define SYSTEM_LOCK "/run/nosh-jobs.lock"

/* systemd does not look there. */
static Path drafts_in(const char *folder, const char *job) {
    TEXT(name, NAME_MAX);

    text_printf(&name, ".nosh-draft-%s", job);
    return path_in(folder, name.data);
}

static Path lock_path(bool system) {
    return system ? (Path){SYSTEM_LOCK} : path_in(unit_folder(false).text, ".nosh-lock");
}

bool folder_take(Folder *folder, bool may_be_in_memory, Why *why) {
    *folder = FOLDER_CLOSED;
    folder->is_in_memory = may_be_in_memory && access(SYSTEM_UNITS, W_OK) < 0 && errno == EROFS;
    folder->path = folder->is_in_memory ? (Path){MEMORY_UNITS} : unit_folder(unit_is_system());
    if (!*folder->path.text)
        return why_set(why, "Cannot find the folder for your units: HOME is not set.");
    if ((folder->fd = folder_open(folder->path.text, 0755)) < 0)
        return why_set(why, "Cannot open %.600s: %s.", folder->path.text, strerror(errno));
    /* Where no file can be made, an add fails by itself, and a removal may free the disk. */
    folder->lock_fd = lock_take(lock_path(unit_is_system()).text);
    return true;
}

void folder_close(Folder *folder) {
    if (folder->fd < 0)
        return;
    lock_release(lock_path(unit_is_system()).text, &folder->lock_fd);
    /* With the link that systemctl made, since the plug may be pulled next. */
    if (folder->has_changed)
        syncfs(folder->fd);
    close_fd(&folder->fd);
}

bool folder_has(const Folder *folder, UnitName unit) {
    return faccessat(folder->fd, unit.text, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

/* As when the root has been made writable since. */
static bool is_overridden(const Folder *folder, UnitName unit) {
    return unit_is_system() && !folder->is_in_memory &&
           access(path_in(MEMORY_UNITS, unit.text).text, F_OK) == 0;
}

/* Gives a text to free(), or NULL. */
static char *read_unit_in_force(UnitName unit) {
    CLEANUP(close_fd)
    int fd = open(unit_in_force(unit_is_system(), unit).text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    return file_read_all(fd, UNIT_BYTES_MAX, &(size_t){0});
}

bool folder_holds(const Folder *folder, UnitName unit, const char *text) {
    CLEANUP(free_chars) char *old = read_unit_in_force(unit);

    return old && strcmp(old, text) == 0 && !is_overridden(folder, unit);
}

bool folder_changes_run(const char *job, const char *text) {
    CLEANUP(free_chars) char *old = read_unit_in_force(unit_service_name(job));

    /* After a change that was cut short, the run may be older than the unit. */
    return old && (!unit_runs_alike(text, old) || folder_has_draft(job, unit_is_system()));
}

bool folder_has_draft(const char *job, bool system) {
    return access(drafts_in(unit_folder(system).text, job).text, F_OK) == 0 ||
           (system && access(drafts_in(MEMORY_UNITS, job).text, F_OK) == 0);
}

bool folder_is_in_hand(const char *job, bool system) {
    return folder_has_draft(job, system) && lock_is_held(lock_path(system).text);
}

static bool cannot(const char *verb, const Folder *folder, const char *name, int error, Why *why) {
    return why_set(why, "Cannot %s %.500s/%s: %s.", verb, folder->path.text, name, strerror(error));
}

Path folder_draft_path(const Folder *folder, const char *job, UnitName unit) {
    return path_in(drafts_in(folder->path.text, job).text, unit.text);
}

bool folder_awaits_reload(const Folder *folder, const char *job) {
    return access(drafts_in(folder->path.text, job).text, F_OK) == 0 &&
           access(folder_draft_path(folder, job, unit_service_name(job)).text, F_OK) < 0;
}

bool folder_draft(Folder *folder, const char *job, UnitName unit, const char *text, Why *why) {
    int error = mkdir(drafts_in(folder->path.text, job).text, 0700) < 0 && errno != EEXIST
                    ? errno
                    : file_write(folder_draft_path(folder, job, unit).text, text);

    folder->has_changed = true;
    return error == 0 || cannot("write", folder, unit.text, error, why);
}

bool folder_sync(const Folder *folder, Why *why) {
    return syncfs(folder->fd) == 0 || cannot("write", folder, "", errno, why);
}

static bool publish(const Folder *folder, const char *job, UnitName unit, Why *why) {
    if (renameat(AT_FDCWD, folder_draft_path(folder, job, unit).text, folder->fd, unit.text) < 0)
        return cannot("write", folder, unit.text, errno, why);
    if (is_overridden(folder, unit))
        unlink(path_in(MEMORY_UNITS, unit.text).text);
    return true;
}

static bool remove_file(const Folder *folder, const char *name, Why *why) {
    int error = unlinkat(folder->fd, name, 0) == 0 ? 0 : errno;

    return faccessat(folder->fd, name, F_OK, AT_SYMLINK_NOFOLLOW) < 0 ||
           cannot("remove", folder, name, error, why);
}

/* `wants` is the folder of the link that enables it, or NULL. */
static bool remove_unit(Folder *folder, UnitName unit, const char *wants, Why *why) {
    folder->has_changed = true;
    if (folder->is_in_memory && access(path_in(SYSTEM_UNITS, unit.text).text, F_OK) == 0) {
        int error = file_write(path_in(MEMORY_UNITS, unit.text).text, "");
        return error == 0 || cannot("write", folder, unit.text, error, why);
    }
    if (is_overridden(folder, unit))
        unlink(path_in(MEMORY_UNITS, unit.text).text);
    return (!wants || remove_file(folder, path_in(wants, unit.text).text, why)) &&
           remove_file(folder, unit.text, why);
}

static bool stop_and_remove(Folder *folder, UnitName unit, const char *wants, Why *why) {
    if (access(unit_in_force(unit_is_system(), unit).text, F_OK) < 0)
        return true;
    CLEANUP(json_release) json_t *units = json_pack("[s]", unit.text);
    systemd_stop(units);
    return remove_unit(folder, unit, wants, why);
}

static bool remove_path_unit(Folder *folder, const char *job, Why *why) {
    return stop_and_remove(folder, unit_path_name(job), "paths.target.wants", why);
}

/* The service comes last, since it is what tells the next apply that a job is of release 1.0.0. */
bool folder_publish(Folder *folder, const char *job, Why *why) {
    return remove_path_unit(folder, job, why) && publish(folder, job, unit_service_name(job), why);
}

void folder_drop_draft(const Folder *folder, const char *job) {
    Path path = drafts_in(folder->path.text, job);
    DIR *drafts = opendir(path.text);

    if (!drafts)
        return;
    for (const struct dirent *entry; (entry = readdir(drafts));)
        unlinkat(dirfd(drafts), entry->d_name, 0);
    closedir(drafts);
    rmdir(path.text);
}

bool folder_remove(Folder *folder, const json_t *jobs, Why *why) {
    CLEANUP(json_release) json_t *services = json_array();
    bool ok = true;

    for (size_t i = 0; i < json_array_size(jobs); i++) {
        ok &= remove_path_unit(folder, word_at(jobs, i), why);
        words_add(services, unit_service_name(word_at(jobs, i)).text);
    }
    systemd_stop(services);
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        folder_drop_draft(folder, word_at(jobs, i));
        ok &= remove_unit(folder, unit_service_name(word_at(jobs, i)), NULL, why);
    }
    return ok;
}

bool folder_put_starter(Folder *folder, const Site *site, const char *job, Why *why) {
    CLEANUP(free_chars) char *text = unit_starter_text(site);
    UnitName starter = unit_starter_name(site->socket.text);

    return folder_draft(folder, job, starter, text, why) && folder_sync(folder, why) &&
           publish(folder, job, starter, why) &&
           (folder->is_in_memory || systemctl(why, "enable", "--no-reload", starter.text, NULL));
}

bool folder_needs_starter(const char *socket) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;
    bool is_needed = false;

    saved_jobs_read(&jobs, "*", socket, JOBS_OF_CALLER);
    for (size_t i = 0; i < jobs.count; i++)
        is_needed |= jobs.all[i].system == unit_is_system() && !jobs.all[i].has_path_unit;
    return is_needed;
}

void folder_remove_starter(Folder *folder, const char *socket) {
    stop_and_remove(folder, unit_starter_name(socket), unit_starter_wants(), &(Why){0});
}

bool folder_start_starter(Folder *folder, const Site *site, Why *why) {
    Path lock = lock_path(unit_is_system());

    lock_release(lock.text, &folder->lock_fd);
    bool is_started = systemctl(why, "start", unit_starter_name(site->socket.text).text, NULL);
    folder->lock_fd = lock_take(lock.text);
    return is_started;
}
