#include "jobs/saved.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "jobs/legacy_unit.h"
#include "jobs/unit_names.h"
#include "shared/fields.h"
#include "shared/status.h"

/* For an `other` user's job, root reads only a regular file that this user owns. */
static int open_unit(const char *path, const struct passwd *other, int64_t *written_sec) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | (other ? O_NOFOLLOW : 0));
    struct stat status;

    if (fd >= 0 && (fstat(fd, &status) < 0 ||
                    (other && (!S_ISREG(status.st_mode) || status.st_uid != other->pw_uid ||
                               status.st_size > UNIT_BYTES_MAX))))
        close_fd(&fd);
    if (fd >= 0 && status.st_size == 0 && starts_with(path, MEMORY_UNITS)) {
        close_fd(&fd);
        errno = ENOENT;
    }
    *written_sec = fd < 0 ? 0 : status.st_mtime;
    return fd;
}

static bool read_job(SavedJob *saved, const char *name, bool system, const struct passwd *other) {
    UnitName service = unit_service_name(name);
    Path path = other ? path_in(unit_directory_of(other).text, service.text)
                      : unit_in_force(system, service);

    *saved = (SavedJob){.system = system, .is_other_users = other != NULL};
    errno = ENOENT;
    if (name_problem(name, strlen(name)))
        return false;
    CLEANUP(close_fd) int fd = open_unit(path.text, other, &saved->written_sec);
    if (fd < 0)
        return false;
    CLEANUP(free_chars) char *text = file_read_all(fd, UNIT_BYTES_MAX, &(size_t){0});

    stored_job_init(&saved->stored, name);
    saved->is_legacy = !text || !description_is_in(text);
    if (saved->is_legacy)
        saved->has_path_unit = legacy_unit_read(&saved->stored, text);
    else
        description_read(&saved->stored, text);
    if (!system)
        saved->stored.job.uid = other ? other->pw_uid : geteuid();
    return true;
}

bool saved_job_read(SavedJob *job, const char *name, bool system) {
    return read_job(job, name, system, NULL);
}

void saved_job_free(SavedJob *job) {
    stored_job_free(&job->stored);
    *job = (SavedJob){0};
}

bool saved_job_uses(const SavedJob *job, const char *socket) {
    if (!job->stored.socket)
        return strcmp(socket, DEFAULT_SOCKET) == 0; /* the unit is masked or damaged */
    CLEANUP(free_chars) char *ours = realpath(job->stored.socket, NULL);
    CLEANUP(free_chars) char *theirs = realpath(socket, NULL);
    return strcmp(ours ? ours : job->stored.socket, theirs ? theirs : socket) == 0;
}

/* Which jobs are wanted, and whose manager is being looked at. */
typedef struct Search {
    const char *pattern, *socket;
    bool system;
    const struct passwd *other;
} Search;

static bool read_if_ours(SavedJob *job, const char *name, Search search) {
    if (read_job(job, name, search.system, search.other) && saved_job_uses(job, search.socket))
        return true;
    saved_job_free(job);
    return false;
}

bool saved_job_find(SavedJob *job, const char *name, uid_t owner, const char *socket) {
    const struct passwd *other = unit_is_system() && owner != 0 ? getpwuid(owner) : NULL;

    return (!unit_is_system() && read_if_ours(job, name, (Search){.socket = socket})) ||
           read_if_ours(job, name, (Search){.socket = socket, .system = true}) ||
           (other && read_if_ours(job, name, (Search){.socket = socket, .other = other}));
}

static void read_directory(SavedJobs *jobs, const char *path, Search search) {
    DIR *directory = opendir(path);

    for (const struct dirent *entry; directory && (entry = readdir(directory));) {
        bool is_overridden = strcmp(path, SYSTEM_UNITS) == 0 &&
                             access(path_in(MEMORY_UNITS, entry->d_name).text, F_OK) == 0;
        TEXT(name, NAME_MAX);
        SavedJob job;

        if (is_overridden || !unit_job_name(&name, entry->d_name) ||
            fnmatch(search.pattern, name.data, 0) != 0 || !read_if_ours(&job, name.data, search))
            continue;
        jobs->all = grow(jobs->all, jobs->count + 1, sizeof(job));
        jobs->all[jobs->count++] = job;
    }
    if (directory)
        closedir(directory);
}

static int by_name(const void *left, const void *right) {
    return strcmp(((const SavedJob *)left)->stored.job.name,
                  ((const SavedJob *)right)->stored.job.name);
}

void saved_jobs_read(SavedJobs *jobs, const char *pattern, const char *socket, Whose whose) {
    *jobs = (SavedJobs){0};
    read_directory(jobs, MEMORY_UNITS, (Search){pattern, socket, true});
    read_directory(jobs, SYSTEM_UNITS, (Search){pattern, socket, true});
    if (!unit_is_system() && whose != JOBS_OF_SYSTEM)
        read_directory(jobs, unit_directory(false).text, (Search){pattern, socket});
    if (unit_is_system() && whose == JOBS_OF_ALL) {
        setpwent();
        for (const struct passwd *user; (user = getpwent());)
            if (user->pw_uid != 0)
                read_directory(jobs, unit_directory_of(user).text,
                               (Search){pattern, socket, false, user});
        endpwent();
    }
    if (jobs->count > 0)
        qsort(jobs->all, jobs->count, sizeof(SavedJob), by_name);
}

const SavedJob *saved_jobs_find(const SavedJobs *jobs, const char *name) {
    for (size_t i = 0; i < jobs->count; i++)
        if (strcmp(jobs->all[i].stored.job.name, name) == 0)
            return &jobs->all[i];
    return NULL;
}

void saved_jobs_free(SavedJobs *jobs) {
    for (size_t i = 0; i < jobs->count; i++)
        saved_job_free(&jobs->all[i]);
    free(jobs->all);
}

const char *saved_job_file(const SavedJob *job) {
    return word_at(job->stored.job.files, json_array_size(job->stored.job.files) - 1);
}
