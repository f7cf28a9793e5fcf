#include "jobs/unit_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "jobs/saved.h"
#include "jobs/systemd.h"
#include "shared/fields.h"
#include "shared/status.h"
#include "wire/compact.h"

/*
 * The lock is a file that exists only while it is held. Whoever can open a file can lock it, so
 * only the owner may open this one. Waits for the lock, and returns -1 if the file cannot be made.
 */
static int lock_take(const char *path) {
    for (bool has_waited = false;;) {
        int fd = open(path, O_RDONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
        struct stat status;

        if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
            if (!has_waited)
                fail(STATUS_DONE, "Waiting for another command that has locked %s.", path);
            has_waited = true;
            TEMP_FAILURE_RETRY(flock(fd, LOCK_EX));
        }
        if (fd < 0 || fstat(fd, &status) < 0 || status.st_nlink > 0)
            return fd;
        close(fd); /* the last holder has removed this file */
    }
}

static void lock_release(const char *path, int *fd) {
    if (*fd >= 0)
        unlink(path);
    close_fd(fd);
}

static bool lock_is_held(const char *path) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC);

    return fd >= 0 && flock(fd, LOCK_SH | LOCK_NB) < 0 && errno == EWOULDBLOCK;
}

#define SYSTEM_LOCK "/run/nosh-jobs.lock"

/* systemd does not look for units in this directory. */
static Path drafts_in(const char *directory, const char *job) {
    TEXT(name, NAME_MAX);

    text_printf(&name, ".nosh-draft-%s", job);
    return path_in(directory, name.data);
}

static Path lock_path(bool system) {
    return system ? (Path){SYSTEM_LOCK} : path_in(unit_directory(false).text, ".nosh-lock");
}

bool unit_dir_open(UnitDir *directory, bool may_be_in_memory, ErrorMessage *why) {
    *directory = UNIT_DIR_CLOSED;
    directory->is_in_memory = may_be_in_memory && access(SYSTEM_UNITS, W_OK) < 0 && errno == EROFS;
    directory->path =
        directory->is_in_memory ? (Path){MEMORY_UNITS} : unit_directory(unit_is_system());
    if (!*directory->path.text)
        return error_set(why, "Cannot find the directory for your units: HOME is not set.");
    if ((directory->fd = directory_open(directory->path.text, 0755)) < 0)
        return error_set(why, "Cannot open %.600s: %s.", directory->path.text, strerror(errno));
    /* A full disk gives no lock. Go on: an add then fails by itself, and a removal frees space. */
    directory->lock_fd = lock_take(lock_path(unit_is_system()).text);
    return true;
}

void unit_dir_close(UnitDir *directory) {
    if (directory->fd < 0)
        return;
    lock_release(lock_path(unit_is_system()).text, &directory->lock_fd);
    /* This also syncs the link that systemctl made, since the plug may be pulled next. */
    if (directory->has_changed)
        syncfs(directory->fd);
    close_fd(&directory->fd);
}

bool unit_dir_has(const UnitDir *directory, UnitName unit) {
    return faccessat(directory->fd, unit.text, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

/* Whether a unit in memory hides this one, as when the root has been made writable since. */
static bool is_overridden(const UnitDir *directory, UnitName unit) {
    return unit_is_system() && !directory->is_in_memory &&
           access(path_in(MEMORY_UNITS, unit.text).text, F_OK) == 0;
}

/* Returns a text to free(), or NULL. */
static char *read_unit_in_force(UnitName unit) {
    CLEANUP(close_fd)
    int fd = open(unit_in_force(unit_is_system(), unit).text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    return file_read_all(fd, UNIT_BYTES_MAX, &(size_t){0});
}

bool unit_dir_has_text(const UnitDir *directory, UnitName unit, const char *text) {
    CLEANUP(free_chars) char *old = read_unit_in_force(unit);

    return old && strcmp(old, text) == 0 && !is_overridden(directory, unit);
}

bool unit_dir_changes_run(const char *job, const char *text) {
    CLEANUP(free_chars) char *old = read_unit_in_force(unit_service_name(job));

    /* After a change that was cut short, the run may be older than the unit. */
    return old && (!unit_runs_alike(text, old) || unit_dir_has_draft(job, unit_is_system()));
}

bool unit_dir_has_draft(const char *job, bool system) {
    return access(drafts_in(unit_directory(system).text, job).text, F_OK) == 0 ||
           (system && access(drafts_in(MEMORY_UNITS, job).text, F_OK) == 0);
}

bool unit_dir_is_changing(const char *job, bool system) {
    return unit_dir_has_draft(job, system) && lock_is_held(lock_path(system).text);
}

static bool cannot(const char *verb, const UnitDir *directory, const char *name, int error,
                   ErrorMessage *why) {
    return error_set(why, "Cannot %s %.500s/%s: %s.", verb, directory->path.text, name,
                     strerror(error));
}

Path unit_dir_draft_path(const UnitDir *directory, const char *job, UnitName unit) {
    return path_in(drafts_in(directory->path.text, job).text, unit.text);
}

bool unit_dir_awaits_reload(const UnitDir *directory, const char *job) {
    return access(drafts_in(directory->path.text, job).text, F_OK) == 0 &&
           access(unit_dir_draft_path(directory, job, unit_service_name(job)).text, F_OK) < 0;
}

static bool write_draft(UnitDir *directory, const char *job, UnitName unit, const char *text,
                        ErrorMessage *why) {
    int error = mkdir(drafts_in(directory->path.text, job).text, 0700) < 0 && errno != EEXIST
                    ? errno
                    : file_write(unit_dir_draft_path(directory, job, unit).text, text);

    directory->has_changed = true;
    return error == 0 || cannot("write", directory, unit.text, error, why);
}

bool unit_dir_draft_job(UnitDir *directory, const char *job, const char *service, const char *off,
                        ErrorMessage *why) {
    unlink(unit_dir_draft_path(directory, job, unit_off_name(job)).text); /* of an earlier change */
    return write_draft(directory, job, unit_service_name(job), service, why) &&
           (!off || write_draft(directory, job, unit_off_name(job), off, why));
}

bool unit_dir_sync(const UnitDir *directory, ErrorMessage *why) {
    return syncfs(directory->fd) == 0 || cannot("write", directory, "", errno, why);
}

static bool publish(const UnitDir *directory, const char *job, UnitName unit, ErrorMessage *why) {
    if (renameat(AT_FDCWD, unit_dir_draft_path(directory, job, unit).text, directory->fd,
                 unit.text) < 0)
        return cannot("write", directory, unit.text, errno, why);
    if (is_overridden(directory, unit))
        unlink(path_in(MEMORY_UNITS, unit.text).text);
    return true;
}

static bool remove_file(const UnitDir *directory, const char *name, ErrorMessage *why) {
    int error = unlinkat(directory->fd, name, 0) == 0 ? 0 : errno;

    return faccessat(directory->fd, name, F_OK, AT_SYMLINK_NOFOLLOW) < 0 ||
           cannot("remove", directory, name, error, why);
}

/* `wants` is the directory of the link that enables it, or NULL. */
static bool remove_unit(UnitDir *directory, UnitName unit, const char *wants, ErrorMessage *why) {
    directory->has_changed = true;
    if (directory->is_in_memory && access(path_in(SYSTEM_UNITS, unit.text).text, F_OK) == 0) {
        int error = file_write(path_in(MEMORY_UNITS, unit.text).text, "");
        return error == 0 || cannot("write", directory, unit.text, error, why);
    }
    if (is_overridden(directory, unit))
        unlink(path_in(MEMORY_UNITS, unit.text).text);
    return (!wants || remove_file(directory, path_in(wants, unit.text).text, why)) &&
           remove_file(directory, unit.text, why);
}

static bool stop_and_remove(UnitDir *directory, UnitName unit, const char *wants,
                            ErrorMessage *why) {
    if (access(unit_in_force(unit_is_system(), unit).text, F_OK) < 0)
        return true;
    CLEANUP(json_release) json_t *units = json_pack("[s]", unit.text);
    systemd_stop(units);
    return remove_unit(directory, unit, wants, why);
}

static bool remove_path_unit(UnitDir *directory, const char *job, ErrorMessage *why) {
    return stop_and_remove(directory, unit_path_name(job), "paths.target.wants", why);
}

/* The service comes last, since it is what tells the next apply that a job is of release 1.0.0. */
bool unit_dir_publish(UnitDir *directory, const char *job, ErrorMessage *why) {
    UnitName off = unit_off_name(job);
    bool has_off = access(unit_dir_draft_path(directory, job, off).text, F_OK) == 0;

    return remove_path_unit(directory, job, why) &&
           (has_off ? publish(directory, job, off, why)
                    : stop_and_remove(directory, off, NULL, why)) &&
           publish(directory, job, unit_service_name(job), why);
}

void unit_dir_drop_draft(const UnitDir *directory, const char *job) {
    Path path = drafts_in(directory->path.text, job);
    DIR *drafts = opendir(path.text);

    if (!drafts)
        return;
    for (const struct dirent *entry; (entry = readdir(drafts));)
        unlinkat(dirfd(drafts), entry->d_name, 0);
    closedir(drafts);
    rmdir(path.text);
}

bool unit_dir_remove_jobs(UnitDir *directory, const json_t *jobs, ErrorMessage *why) {
    CLEANUP(json_release) json_t *services = json_array();
    bool ok = true;

    for (size_t i = 0; i < json_array_size(jobs); i++) {
        ok &= remove_path_unit(directory, word_at(jobs, i), why);
        words_add(services, unit_service_name(word_at(jobs, i)).text);
    }
    systemd_stop(services);
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        unit_dir_drop_draft(directory, word_at(jobs, i));
        ok &= stop_and_remove(directory, unit_off_name(word_at(jobs, i)), NULL, why);
        ok &= remove_unit(directory, unit_service_name(word_at(jobs, i)), NULL, why);
    }
    return ok;
}

bool unit_dir_install_starter(UnitDir *directory, const InstallPaths *paths, const char *job,
                              ErrorMessage *why) {
    CLEANUP(free_chars) char *text = unit_starter_text(paths);
    UnitName starter = unit_starter_name(paths->socket.text);

    return write_draft(directory, job, starter, text, why) && unit_dir_sync(directory, why) &&
           publish(directory, job, starter, why) &&
           (directory->is_in_memory || systemctl(why, "enable", "--no-reload", starter.text, NULL));
}

bool unit_dir_needs_starter(const char *socket) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;
    bool is_needed = false;

    saved_jobs_read(&jobs, "*", socket, JOBS_OF_CALLER);
    for (size_t i = 0; i < jobs.count; i++)
        is_needed |= jobs.all[i].system == unit_is_system() && !jobs.all[i].has_path_unit;
    return is_needed;
}

void unit_dir_remove_starter(UnitDir *directory, const char *socket) {
    stop_and_remove(directory, unit_starter_name(socket), unit_starter_wants(), &(ErrorMessage){0});
}

bool unit_dir_start_starter(UnitDir *directory, const InstallPaths *paths, ErrorMessage *why) {
    Path lock = lock_path(unit_is_system());

    lock_release(lock.text, &directory->lock_fd);
    bool is_started = systemctl(why, "start", unit_starter_name(paths->socket.text).text, NULL);
    directory->lock_fd = lock_take(lock.text);
    return is_started;
}
