#include "jobs/problem.h"

#include <errno.h>
#include <limits.h>
#include <pwd.h>
#include <sys/stat.h>

#include "base/now.h"
#include "jobs/manager.h"
#include "jobs/switches.h"
#include "jobs/unit.h"
#include "shared/fields.h"
#include "shared/journal.h"
#include "shared/shell.h"
#include "wire/compact.h"
#include "wire/socket.h"

enum {
    STARTING_SEC = 5,        /* a job that has been due for less time may just be starting */
    SYSTEMD_EXIT_FROM = 200, /* systemd.exec(5): it could not set the process up */
};

static const char *sudo(const Job *job) {
    return job->is_system || job->is_other_users ? "sudo " : "";
}

void problem_add_journal(Text *out, const Job *job) {
    UnitName unit = unit_service_name(job->name);

    if (job->is_other_users) /* the job's own output, and its manager's messages about it */
        text_printf(out, "journalctl _SYSTEMD_USER_UNIT=%s + USER_UNIT=%s", unit.text, unit.text);
    else
        text_printf(out, "journalctl %s %s", job->is_system ? "-u" : journal_user_options(),
                    unit.text);
}

static bool may_be_on(const Job *job, Text *out) {
    static const char *const causes[] = {
        [SWITCH_PROBLEM_FAILED] =
            "has failed. It is tried again, and the job does not start meanwhile",
        [SWITCH_PROBLEM_SLOW] = "has not finished yet",
        [SWITCH_PROBLEM_NOT_RUN] =
            "is due, but is not running: a directory, user or property may be wrong",
    };
    SwitchProblem problem = switch_problem(job);

    if (problem != SWITCH_PROBLEM_NONE)
        text_printf(out,
                    "What it switches may still be on. Its 'off' %s. See 'journalctl -t %s' and "
                    "'systemctl %sstatus %s'.",
                    causes[problem], job->name, job->is_system ? "" : "--user ",
                    unit_off_name(job->name).text);
    return problem != SWITCH_PROBLEM_NONE;
}

static bool lacks_own_timer(const Job *job, const json_t *timer, Text *out) {
    if (!timer && !job->given[OPTION_AT] && !job->given[OPTION_EVERY])
        text_printf(out,
                    "Its timer is gone: it was cancelled or lost with the state. Remove the job, "
                    "or give it a time with '%snoshctl job add %s'.",
                    sudo(job), job->name);
    else if (!timer || (!job->follows_timer && !job_matches_timer(job, timer)))
        text_printf(out, "Its timer %s. Run '%snoshctl job apply', which the next boot does too.",
                    timer ? "has been changed, and is no longer as the job says" : "is gone",
                    sudo(job));
    return out->length > 0;
}

/* A pause that a user asked for is no problem. */
static bool is_paused(const Job *job, const json_t *timer, Text *out) {
    if (field_is(timer, "state", "paused") && field_bool(timer, "gave_up") &&
        field_bool(json_object_get(timer, "last"), "interrupted"))
        text_printf(out,
                    "It is paused, since three boots in a row ended with it interrupted. Run "
                    "'%snoshctl resume %s'.",
                    sudo(job), job->name);
    return out->length > 0;
}

static bool is_stopped(bool system, const char *unit) {
    CLEANUP(unit_state_free) UnitState state = manager_unit_state(system, unit);

    return state.is_stopped;
}

static bool lacks_starter(ProblemContext *context, const Job *job, Text *out) {
    UnitName starter = unit_starter_name(job->socket);

    if (!context->has_asked[job->is_system])
        context->is_starter_stopped[job->is_system] = is_stopped(job->is_system, starter.text);
    context->has_asked[job->is_system] = true;
    if (context->is_starter_stopped[job->is_system])
        text_printf(out,
                    "Nothing starts it, since %s is not running. Run '%ssystemctl %sstart %s'.",
                    starter.text, sudo(job), job->is_system ? "" : "--user ", starter.text);
    return out->length > 0;
}

static bool lacks_program(const Job *job, const json_t *timer, Text *out) {
    const char *program = strings_at(&job->command, 0);

    /* Only after a failure, since the program may be on a disk that is mounted just for the job. */
    if (program && field_int(timer, "failing") > 0 && access(program, F_OK) < 0 && errno == ENOENT)
        text_printf(out, "Its program %s is missing. Put it back, or give the job another.",
                    program);
    return out->length > 0;
}

static int64_t due_for_sec(const Job *job) {
    TEXT(path, PATH_MAX);
    struct stat status;

    text_printf(&path, "%s/%s", socket_beside(job->socket, "due").text, job->name);
    return stat(path.data, &status) < 0
               ? 0
               : llabs(clock_us(CLOCK_REALTIME) / US_PER_SEC - status.st_mtime);
}

static bool name_failed_dependency(const Job *job, const Strings *required, Text *out) {
    for (size_t i = 0; out->length == 0 && i < required->count; i++) {
        CLEANUP(unit_state_free)
        UnitState state = manager_unit_state(job->is_system, required->all[i]);

        if (state.has_failed)
            text_printf(out, "It needs %s, which has failed.", required->all[i]);
    }
    return out->length > 0;
}

static bool does_not_start(const Job *job, const json_t *timer, Text *out) {
    if (!field_is(timer, "state", "due") || !listed_timer_is_unserved(timer))
        return false;
    CLEANUP(unit_state_free)
    UnitState service = manager_unit_state(job->is_system, unit_service_name(job->name).text);

    if (service.has_failed && service.exit_status >= SYSTEMD_EXIT_FROM)
        text_printf(out,
                    "systemd cannot set it up (status %d): a directory, user or property is wrong.",
                    service.exit_status);
    else if (!name_failed_dependency(job, &service.required, out) &&
             due_for_sec(job) >= STARTING_SEC)
        text_add(
            out,
            service.is_queued
                ? "It is due, and waits for a unit that it comes after."
                : "It is due, but does not start: a dependency fails, or a condition is not met.");
    if (out->length == 0)
        return false;
    text_add(out, " It runs within a minute of that being fixed. See '");
    problem_add_journal(out, job);
    text_add(out, "'.");
    return true;
}

/* Root does not ask another user's manager, and cannot add their job again. */
static void problem_of_other_users(const Job *job, const json_t *timer, Text *out) {
    const struct passwd *user = getpwuid(job->uid);
    const char *name = user ? user->pw_name : "its user";

    if (!timer || field_int(timer, "owner") != job->uid ||
        (!job->follows_timer && !job_matches_timer(job, timer)))
        text_printf(out,
                    "Its timer is gone or has been changed. To fix that, %s has to run 'noshctl "
                    "job apply'.",
                    name);
    else if (!is_paused(job, timer, out) && field_is(timer, "state", "due") &&
             listed_timer_is_unserved(timer) && due_for_sec(job) >= STARTING_SEC)
        text_printf(out,
                    "It is due, but does not start. It runs only while %s is logged in, or after "
                    "'sudo loginctl enable-linger %s'. Their own 'noshctl job list' knows more.",
                    name, name);
}

void problem_of(ProblemContext *context, const Job *job, const json_t *timer, Text *out) {
    if (may_be_on(job, out))
        return;
    if (job->is_other_users)
        problem_of_other_users(job, timer, out);
    else if (!lacks_own_timer(job, timer, out) && !is_paused(job, timer, out) &&
             !lacks_program(job, timer, out) && !lacks_starter(context, job, out))
        context->refers_to_journal |= does_not_start(job, timer, out);
}
