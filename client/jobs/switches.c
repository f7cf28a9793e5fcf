#include "jobs/switches.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "base/now.h"
#include "jobs/manager.h"
#include "jobs/unit.h"

/* The file is one line: the state, a hash of `off`, the writer's process id, and the boot time. */
static const char *const state_names[] = {"unknown", "on", "trying", "off", "failed", "abandoned"};

/* FNV-1a. */
uint64_t switch_identity(const char *text, int64_t setup) {
    uint64_t hash = UINT64_C(0xcbf29ce484222325) + (uint64_t)setup;

    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    return hash;
}

/* The directory may belong to the job's user, so root follows no link and waits for no pipe. */
SwitchRecord switch_record_read(const char *directory, uint64_t identity) {
    CLEANUP(close_fd)
    int fd = open(path_in(directory, "state").text, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    char line[128] = "", *rest = line;

    if (fd < 0 || read(fd, line, sizeof(line) - 1) < 0)
        return (SwitchRecord){errno == EACCES ? SWITCH_HIDDEN : SWITCH_UNKNOWN};
    const char *name = strsep(&rest, " ");
    if (!rest || strtoull(rest, &rest, 16) != identity)
        return (SwitchRecord){SWITCH_UNKNOWN};
    SwitchRecord record = {.writer = (pid_t)strtol(rest, &rest, 10)};

    record.age_ms = boottime_ms() - min64(max64(0, strtoll(rest, NULL, 10)), boottime_ms());
    for (SwitchState state = 0; state < ARRAY_SIZE(state_names); state++)
        record.state = strcmp(name, state_names[state]) == 0 ? state : record.state;
    return record;
}

/* This needs no room, but a reader might see half of each line. */
static int overwrite(const char *path, const Text *line) {
    CLEANUP(close_fd) int fd = open(path, O_WRONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);

    return fd < 0 || write(fd, line->data, line->length) < 0 ? errno : 0;
}

int switch_record_write(const char *directory, uint64_t identity, SwitchState state) {
    Path path = path_in(directory, "state"), draft = path_in(directory, "state.new");
    TEXT(line, 128);

    text_printf(&line, "%s %" PRIx64 " %d %" PRId64 "\n", state_names[state], identity, getpid(),
                boottime_ms());
    int error = file_write(draft.text, line.data);
    if (error == ENOSPC)
        return overwrite(path.text, &line) == 0 ? 0 : error;
    return error == 0 && rename(draft.text, path.text) < 0 ? errno : error;
}

void switch_record_remove(const char *directory) {
    unlink(path_in(directory, "state").text);
}

/*
 * The lock file is beside the job's directory, since inside it the job's user could replace it. It
 * cannot clash with another job's directory, because no job name has a colon.
 */
static Path retirement_path(const char *directory) {
    Path path;
    Text text = text_on(path.text, sizeof(path.text));

    text_printf(&text, "%s:retiring", directory);
    return path;
}

/*
 * It is a write lock, so a user who can only read the file cannot fake it. The offset at which the
 * lock starts is the Retirement value.
 */
Retirement switch_retirement(const char *directory) {
    CLEANUP(close_fd) int fd = open(retirement_path(directory).text, O_RDONLY | O_CLOEXEC);
    struct flock lock = {.l_type = F_RDLCK};

    if (fd < 0 || fcntl(fd, F_OFD_GETLK, &lock) < 0 || lock.l_type == F_UNLCK)
        return RETIREMENT_NONE;
    return lock.l_start == RETIREMENT_WITH_TRY ? RETIREMENT_WITH_TRY : RETIREMENT_WITHOUT_TRY;
}

int switch_begin_retirement(const char *directory, Retirement retirement) {
    Path path = retirement_path(directory), parent = path;
    CLEANUP(close_fd) int parent_fd = directory_open(dirname(parent.text), 0755);

    unlink(path.text);
    int fd = parent_fd < 0 ? -1 : open(path.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd >= 0 &&
        (fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = retirement}) < 0 ||
         fchmod(fd, 0644) < 0))
        close_fd(&fd);
    return fd;
}

void switch_end_retirement(const char *directory, int *fd) {
    unlink(retirement_path(directory).text);
    close_fd(fd);
}

enum { SLOW_MS = 3000, NEW_SEC = 30 };

Path switch_directory(const char *name, bool system, uid_t uid) {
    const char *own = uid == geteuid() ? getenv("XDG_RUNTIME_DIR") : NULL;
    TEXT(users, 32);

    text_printf(&users, "/run/user/%ju", (uintmax_t)uid);
    return path_in(path_in(system ? "/run" : own ? own : users.data, SWITCH_DIRECTORY).text, name);
}

uint64_t switch_identity_of(const Job *job) {
    return job && job->given[OPTION_OFF] ? switch_identity(job->given[OPTION_OFF], job->setup) : 0;
}

SwitchRecord switch_of_job(const Job *job) {
    if (!job->given[OPTION_OFF])
        return (SwitchRecord){SWITCH_OFF};
    return switch_record_read(switch_directory(job->name, job->is_system, job->uid).text,
                              switch_identity_of(job));
}

bool switch_start_off(const Job *job) {
    return manager_start(job->is_system, unit_off_name(job->name).text, &(ErrorMessage){0}) !=
           START_NO_ANSWER;
}

static bool has_writer(SwitchRecord record) {
    return record.writer > 0 && (kill(record.writer, 0) == 0 || errno == EPERM);
}

/* Whether the thing may be on with no run in progress. */
static bool is_unfinished(SwitchRecord record) {
    return record.state != SWITCH_OFF && record.state != SWITCH_HIDDEN &&
           !(record.state == SWITCH_ON && has_writer(record));
}

void switches_start_pending(const JobList *jobs, StringSet *started) {
    for (const Job *job = jobs->all; job < jobs->all + jobs->count; job++) {
        SwitchRecord record = switch_of_job(job);

        if (is_unfinished(record) && !has_writer(record) && switch_start_off(job))
            string_set_add(started, job->name);
    }
}

/* systemd makes the job's directory at its first start, so the one above is watched too. */
void switch_watch(int inotify_fd, const Job *job) {
    Path directory = switch_directory(job->name, job->is_system, job->uid), parent = directory;

    if (mkdir(dirname(parent.text), 0755) == 0)
        chmod(parent.text, 0755); /* whatever the umask is */
    inotify_add_watch(inotify_fd, parent.text, IN_CREATE);
    inotify_add_watch(inotify_fd, directory.text, IN_MOVED_TO | IN_CLOSE_WRITE);
}

SwitchState switch_await(const Job *job, bool (*is_wanted)(SwitchState), int64_t end_ms) {
    CLEANUP(close_fd) int inotify_fd = inotify_init1(IN_CLOEXEC);
    char events[4 * KIB];

    do {
        switch_watch(inotify_fd, job);
    } while (!is_wanted(switch_of_job(job).state) &&
             poll(&(struct pollfd){inotify_fd, POLLIN}, 1, timeout_until(end_ms)) > 0 &&
             read(inotify_fd, events, sizeof(events)) > 0 && monotonic_ms() < end_ms);
    return switch_of_job(job).state;
}

bool switch_has_had_first_try(SwitchState state) {
    return state != SWITCH_UNKNOWN && state != SWITCH_TRYING;
}

bool switch_await_first_try(const Job *job) {
    SwitchState state = switch_await(job, switch_has_had_first_try, monotonic_ms() + LAST_TRY_MS);

    /* A job is switched on only after its `off` has succeeded. */
    return state == SWITCH_OFF || state == SWITCH_ON;
}

/*
 * For a job with no record: whether its `off` is overdue. It is only if systemd answers and is not
 * running that `off`. No manager runs while an image is made, or for a user who is logged out.
 * The `off` of a job that has just been added may still be in systemd's queue.
 */
static bool should_have_run(const Job *job) {
    if (job->is_other_users)
        return false;
    CLEANUP(unit_state_free)
    UnitState unit = manager_unit_state(job->is_system, unit_off_name(job->name).text);
    struct stat file = {0};

    stat(path_in(job->is_system ? "/run/systemd/system" : job_store_of_caller().units.text,
                 unit_off_name(job->name).text)
             .text,
         &file);
    bool is_new = llabs(realtime_ms() / MS_PER_SEC - file.st_mtime) < NEW_SEC;

    return unit.is_stopped && !(unit.is_queued && is_new) &&
           switch_of_job(job).state == SWITCH_UNKNOWN;
}

SwitchProblem switch_problem(const Job *job) {
    SwitchRecord record = switch_of_job(job);

    if (!is_unfinished(record))
        return SWITCH_PROBLEM_NONE;
    if (record.state == SWITCH_FAILED || record.state == SWITCH_ABANDONED)
        return SWITCH_PROBLEM_FAILED;
    if (record.state == SWITCH_TRYING && has_writer(record))
        return record.age_ms >= SLOW_MS ? SWITCH_PROBLEM_SLOW : SWITCH_PROBLEM_NONE;
    return record.state != SWITCH_UNKNOWN || should_have_run(job) ? SWITCH_PROBLEM_NOT_RUN
                                                                  : SWITCH_PROBLEM_NONE;
}

bool switches_find_unfinished(const char *socket, Text *name) {
    CLEANUP(job_list_free) JobList jobs = {0};

    jobs_read(&jobs, "*", socket, JOBS_OF_ALL);
    for (const Job *job = jobs.all; job < jobs.all + jobs.count; job++) {
        SwitchRecord record = switch_of_job(job);

        if (is_unfinished(record) && (record.state != SWITCH_UNKNOWN || !job->is_other_users)) {
            text_add(name, job->name);
            return true;
        }
    }
    return false;
}
