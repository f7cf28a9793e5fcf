#include "jobs/job_store.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <linux/magic.h>
#include <pwd.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>

#include "base/fs.h"
#include "base/text.h"
#include "shared/messages.h"
#include "wire/protocol.h"

#define ALL_JOBS "jobs.conf"
#define PUBLIC_JOBS "public.conf"

enum { STORE_BYTES_MAX = 16384 * KIB };

static JobStore store_in(const char *config, const char *runtime, const char *manager) {
    JobStore store = {strcmp(manager, "system") == 0, path_in(config, "nosh-sched"), .lock_fd = -1};

    store.added = path_in(store.config.text, "added.d");
    store.applied = path_in(store.config.text, "applied");
    store.runtime = path_in(runtime, "nosh-jobs");
    store.units = path_in(path_in(runtime, "systemd").text, manager);
    store.disk_units = path_in(path_in(config, "systemd").text, manager);
    return store;
}

static JobStore system_store(void) {
    return store_in("/etc", "/run", "system");
}

static JobStore store_of_user(const struct passwd *user) {
    return store_in(path_in(user->pw_dir, ".config").text,
                    phrase("/run/user/%ju", (uintmax_t)user->pw_uid).text, "user");
}

JobStore job_store_of_caller(void) {
    const char *config = getenv("XDG_CONFIG_HOME"), *home = getenv("HOME"),
               *runtime = getenv("XDG_RUNTIME_DIR");

    if (caller_is_root())
        return system_store();
    return store_in(config && *config == '/'
                        ? config
                        : path_in(home && *home == '/' ? home : "/nonexistent", ".config").text,
                    runtime && *runtime == '/' ? runtime
                                               : phrase("/run/user/%ju", (uintmax_t)geteuid()).text,
                    "user");
}

/* Whoever can open a file can lock it, so only the owner may open this one. */
bool job_store_lock(JobStore *store, ErrorMessage *why) {
    CLEANUP(close_fd) int directory_fd = directory_open(store->runtime.text, 0755);

    store->lock_fd = directory_fd < 0 ? -1
                                      : openat(directory_fd, STORE_LOCK,
                                               O_RDONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (store->lock_fd < 0)
        return error_set(
            why, "Cannot lock %.600s: %s.%s", store->runtime.text, strerror(errno),
            store->is_system
                ? ""
                : " Is your systemd manager running? 'loginctl enable-linger' starts it.");
    fchmod(directory_fd, 0755); /* whatever the umask is */
    if (flock(store->lock_fd, LOCK_EX | LOCK_NB) < 0) {
        notice("Waiting for another command that is changing the jobs.");
        TEMP_FAILURE_RETRY(flock(store->lock_fd, LOCK_EX));
    }
    return true;
}

void job_store_unlock(JobStore *store) {
    close_fd(&store->lock_fd);
}

/* Returns a text to free(), or NULL. Root reads another user's file only if that user owns it. */
static char *read_file(const char *path, const struct passwd *other) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);
    struct stat status;

    if (fd < 0 || (other && (fstat(fd, &status) < 0 || status.st_uid != other->pw_uid)))
        return NULL;
    return file_read_all(fd, STORE_BYTES_MAX, &(size_t){0});
}

bool file_has_text(const char *path, const char *text) {
    CLEANUP(free_chars) char *old = read_file(path, NULL);

    return old && strcmp(old, text) == 0;
}

int file_replace(const char *directory, const char *name, const char *text, mode_t mode) {
    if (file_has_text(path_in(directory, name).text, text))
        return 0;
    CLEANUP(close_fd) int directory_fd = directory_open(directory, 0755);
    CLEANUP(close_fd)
    int fd = directory_fd < 0 ? -1
                              : openat(directory_fd, ".nosh-new",
                                       O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);

    if (fd >= 0 && fchmod(fd, mode) == 0 && dprintf(fd, "%s", text) >= 0 && fsync(fd) == 0 &&
        renameat(directory_fd, ".nosh-new", directory_fd, name) == 0 && fsync(directory_fd) == 0)
        return 0;
    int error = errno;

    unlinkat(directory_fd, ".nosh-new", 0);
    return error;
}

static bool write_jobs(const char *directory, const char *name, const JobList *jobs, mode_t mode,
                       ErrorMessage *why) {
    CLEANUP(free_chars) char *text = description_of(jobs->all, jobs->count, mode == 0600);

    errno = file_replace(directory, name, text, mode);
    return errno == 0 ||
           error_set(why, "Cannot write %.600s/%s: %s.", directory, name, strerror(errno));
}

static void read_store(const JobStore *store, const struct passwd *other, JobList *jobs) {
    CLEANUP(free_chars) char *text = read_file(path_in(store->runtime.text, ALL_JOBS).text, other);

    text = text ? text : read_file(path_in(store->applied.text, ALL_JOBS).text, other);
    text = text ? text : read_file(path_in(store->runtime.text, PUBLIC_JOBS).text, other);
    description_read(jobs, text, "*", &(ErrorMessage){0});
    for (Job *job = jobs->all; job < jobs->all + jobs->count; job++) {
        job->is_system = store->is_system;
        job->is_other_users = other != NULL;
        job->uid = store->is_system ? job->uid : other ? other->pw_uid : geteuid();
        job->socket = job->socket ? job->socket : DEFAULT_SOCKET;
    }
    job_list_imply_wake(jobs);
}

void job_store_read(const JobStore *store, JobList *jobs) {
    read_store(store, NULL, jobs);
}

bool job_store_is_applied(const JobStore *store) {
    return access(path_in(store->runtime.text, ALL_JOBS).text, F_OK) == 0;
}

bool job_store_publish(const JobStore *store, const JobList *jobs, ErrorMessage *why) {
    return !store->is_system || write_jobs(store->runtime.text, PUBLIC_JOBS, jobs, 0644, why);
}

bool job_store_forgets(const JobStore *store) {
    struct statfs disk;

    return statfs(store->applied.text, &disk) < 0 || disk.f_flags & ST_RDONLY ||
           disk.f_type == OVERLAYFS_SUPER_MAGIC;
}

bool job_store_save_on_disk(const JobStore *store, const JobList *jobs, ErrorMessage *why) {
    return (jobs->count == 0 && access(store->applied.text, F_OK) < 0) ||
           write_jobs(store->applied.text, ALL_JOBS, jobs, 0600, why);
}

bool job_store_save(const JobStore *store, const JobList *jobs, ErrorMessage *why) {
    bool is_on_disk = job_store_save_on_disk(store, jobs, why) || errno == EROFS;

    return write_jobs(store->runtime.text, ALL_JOBS, jobs, 0600, why) &&
           job_store_publish(store, jobs, why) && is_on_disk;
}

Path job_store_added_path(const JobStore *store, const char *name) {
    return path_in(store->added.text, phrase("%s.conf", name).text);
}

void job_store_list_added(const JobStore *store, Strings *names) {
    DIR *directory = opendir(store->added.text);

    for (struct dirent *entry; directory && (entry = readdir(directory));) {
        if (fnmatch("[A-Za-z]*.conf", entry->d_name, 0) != 0)
            continue;
        *strrchr(entry->d_name, '.') = '\0';
        strings_add(names, entry->d_name);
    }
    if (directory)
        closedir(directory);
}

bool job_store_read_added(const JobStore *store, const char *name, JobList *jobs,
                          ErrorMessage *why) {
    CLEANUP(free_chars) char *text = read_file(job_store_added_path(store, name).text, NULL);

    if (!text)
        return error_set(why, "It cannot be read: %s.", strerror(errno));
    bool is_read = description_read(jobs, text, name, why);
    Job *job = job_list_find(jobs, name);

    if (is_read && job && job->socket && (job->program || job->given[OPTION_ON])) {
        job->is_system = store->is_system;
        return true;
    }
    job_list_remove(jobs, name);
    return is_read ? error_set(why, "It does not describe the job %s.", name) : false;
}

bool job_store_write_added(const JobStore *store, const Job *job, ErrorMessage *why) {
    return write_jobs(store->added.text, phrase("%s.conf", job->name).text,
                      &(JobList){(Job *)job, 1}, 0600, why);
}

bool job_store_remove_added(const JobStore *store, const char *name, ErrorMessage *why) {
    Path path = job_store_added_path(store, name);
    CLEANUP(close_fd)
    int directory_fd = open(store->added.text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return access(path.text, F_OK) < 0 || (unlink(path.text) == 0 && fsync(directory_fd) == 0) ||
           error_set(why, "Cannot remove %.600s: %s.", path.text, strerror(errno));
}

bool job_uses_socket(const Job *job, const char *socket) {
    CLEANUP(free_chars) char *ours = realpath(job->socket, NULL);
    CLEANUP(free_chars) char *theirs = realpath(socket, NULL);

    return strcmp(ours ? ours : job->socket, theirs ? theirs : socket) == 0;
}

static void add_jobs_of(JobList *jobs, JobStore store, const struct passwd *other,
                        const char *pattern, const char *socket) {
    JobList found = {0};

    read_store(&store, other, &found);
    jobs->all = grow(jobs->all, jobs->count + found.count, sizeof(Job));
    for (Job *job = found.all; job < found.all + found.count; job++) {
        if (fnmatch(pattern, job->name, 0) == 0 && job_uses_socket(job, socket))
            jobs->all[jobs->count++] = *job;
        else
            job_free(job);
    }
    free(found.all);
}

static int by_name(const void *left, const void *right) {
    return strcmp(((const Job *)left)->name, ((const Job *)right)->name);
}

void jobs_read(JobList *jobs, const char *pattern, const char *socket, Whose whose) {
    add_jobs_of(jobs, job_store_of_caller(), NULL, pattern, socket);
    if (!caller_is_root() && whose != JOBS_OWN)
        add_jobs_of(jobs, system_store(), NULL, pattern, socket);
    if (caller_is_root() && whose == JOBS_OF_ALL) {
        setpwent();
        for (const struct passwd *user; (user = getpwent());)
            if (user->pw_uid != 0)
                add_jobs_of(jobs, store_of_user(user), user, pattern, socket);
        endpwent();
    }
    qsort(jobs->all, jobs->count, sizeof(Job), by_name);
}

const Job *jobs_find(JobList *jobs, const char *name, uid_t owner, const char *socket) {
    const struct passwd *other = caller_is_root() && owner != 0 ? getpwuid(owner) : NULL;

    jobs_read(jobs, name, socket, JOBS_OWN_AND_SYSTEM);
    if (jobs->count == 0 && other)
        add_jobs_of(jobs, store_of_user(other), other, name, socket);
    return jobs->count > 0 ? jobs->all : NULL;
}
