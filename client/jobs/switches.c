#include "jobs/switches.h"

#include <errno.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "base/now.h"
#include "jobs/manager.h"
#include "jobs/unit.h"
#include "shared/fields.h"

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
