#include "jobs/switches.h"

#include <errno.h>
#include <signal.h>

#include "base/now.h"
#include "jobs/manager.h"
#include "jobs/unit_names.h"
#include "shared/fields.h"

enum { POLL_US = 10000, SLOW_MS = 3000, NEW_SEC = 30 };

Path switch_directory(const char *name, bool system, uid_t uid) {
    const char *own = uid == geteuid() ? getenv("XDG_RUNTIME_DIR") : NULL;
    TEXT(users, 32);

    text_printf(&users, "/run/user/%ju", (uintmax_t)uid);
    return path_in(path_in(system ? "/run" : own ? own : users.data, SWITCH_DIRECTORY).text, name);
}

SwitchRecord switch_of_job(const SavedJob *job) {
    const Job *description = &job->stored.job;

    if (!description->given[OPTION_OFF])
        return (SwitchRecord){SWITCH_OFF};
    return switch_record_read(
        switch_directory(description->name, job->system, description->uid).text,
        description->given[OPTION_OFF]);
}

bool switch_start_off(const SavedJob *job) {
    return manager_start(job->system, unit_off_name(job->stored.job.name).text,
                         &(ErrorMessage){0}) != START_NO_ANSWER;
}

static bool has_writer(SwitchRecord record) {
    return record.writer > 0 && (kill(record.writer, 0) == 0 || errno == EPERM);
}

/* Whether the thing may be on with no run in progress. */
static bool is_unfinished(SwitchRecord record) {
    return record.state != SWITCH_OFF && record.state != SWITCH_HIDDEN &&
           !(record.state == SWITCH_ON && has_writer(record));
}

void switches_start_pending(const char *socket, json_t *started) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;

    saved_jobs_read(&jobs, "*", socket, JOBS_OF_CALLER);
    for (const SavedJob *job = jobs.all; job < jobs.all + jobs.count; job++) {
        SwitchRecord record = switch_of_job(job);

        if (job->system == unit_is_system() && is_unfinished(record) && !has_writer(record) &&
            switch_start_off(job) && started)
            words_add(started, job->stored.job.name);
    }
}

static bool is_pending(SwitchState state) {
    return state == SWITCH_UNKNOWN || state == SWITCH_TRYING;
}

bool switches_are_pending(const char *socket) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;
    bool any = false;

    saved_jobs_read(&jobs, "*", socket, JOBS_OF_CALLER);
    for (size_t i = 0; i < jobs.count; i++)
        any |= is_pending(switch_of_job(&jobs.all[i]).state);
    return any;
}

void switches_await_first_try(json_t *names) {
    int64_t end_ms = monotonic_ms() + LAST_TRY_MS;

    for (size_t i = json_array_size(names); i-- > 0;) {
        CLEANUP(saved_job_free) SavedJob job = {0};
        SwitchState state;

        saved_job_read(&job, word_at(names, i), unit_is_system());
        while (is_pending(state = switch_of_job(&job).state) && monotonic_ms() < end_ms)
            usleep(POLL_US);
        /* A job is switched on only after its `off` has succeeded. */
        if (state == SWITCH_OFF || state == SWITCH_ON)
            json_array_remove(names, i);
    }
}

/*
 * For a job with no record: whether its `off` is overdue. It is only if systemd answers and is not
 * running that `off`. No manager runs while an image is made, or for a user who is logged out.
 * The `off` of a job that has just been added may still be in systemd's queue.
 */
static bool should_have_run(const SavedJob *job) {
    if (job->is_other_users)
        return false;
    CLEANUP(unit_state_free)
    UnitState unit = manager_unit_state(job->system, unit_off_name(job->stored.job.name).text);
    bool is_new = llabs(clock_us(CLOCK_REALTIME) / US_PER_SEC - job->written_sec) < NEW_SEC;

    return unit.is_stopped && !(unit.is_queued && is_new) &&
           switch_of_job(job).state == SWITCH_UNKNOWN;
}

SwitchProblem switch_problem(const SavedJob *job) {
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
    CLEANUP(saved_jobs_free) SavedJobs jobs;

    saved_jobs_read(&jobs, "*", socket, JOBS_OF_ALL);
    for (const SavedJob *job = jobs.all; job < jobs.all + jobs.count; job++) {
        SwitchRecord record = switch_of_job(job);

        if (is_unfinished(record) && (record.state != SWITCH_UNKNOWN || !job->is_other_users)) {
            text_add(name, job->stored.job.name);
            return true;
        }
    }
    return false;
}
