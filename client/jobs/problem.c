#include "jobs/problem.h"

#include <errno.h>
#include <limits.h>
#include <sys/stat.h>

#include "base/now.h"
#include "jobs/legacy_unit.h"
#include "jobs/manager.h"
#include "jobs/switches.h"
#include "jobs/unit.h"
#include "jobs/unit_dir.h"
#include "jobs/unit_names.h"
#include "shared/fields.h"
#include "shared/journal.h"
#include "shared/shell.h"
#include "wire/compact.h"
#include "wire/socket.h"

enum {
    STARTING_SEC = 5,        /* a job that has been due for less time may just be starting */
    SYSTEMD_EXIT_FROM = 200, /* systemd.exec(5): it could not set the process up */
};

static const char *sudo(const SavedJob *job) {
    return job->system || job->is_other_users ? "sudo " : "";
}

void problem_add_journal(Text *out, const SavedJob *job) {
    UnitName unit = unit_service_name(job->stored.job.name);

    if (job->is_other_users) /* the job's own output, and its manager's messages about it */
        text_printf(out, "journalctl _SYSTEMD_USER_UNIT=%s + USER_UNIT=%s", unit.text, unit.text);
    else
        text_printf(out, "journalctl %s %s", job->system ? "-u" : journal_user_options(),
                    unit.text);
}

static void add_option(Text *out, const Job *job, Option option, const char *value) {
    TEXT(flag, 32);

    text_printf(&flag, "--%s%s", job_options[option].name,
                job_options[option].kind == KIND_BOOL && !job->number[option] ? "=no" : "");
    shell_add(out, option == OPTION_PROPERTY ? "-p" : flag.data);
    if (job_options[option].kind > KIND_BOOL)
        shell_add(out, value);
}

/*
 * --same-dir would mean the directory that the advice is followed in, so a property stands for it.
 */
static void add_directory(Text *out, const char *directory) {
    TEXT(property, 2 * PATH_MAX + 32);

    unit_add_path_setting(&property, "WorkingDirectory=", directory);
    shell_add(out, "-p");
    shell_add(out, property.data);
}

/* Adds the `job add` command that makes this job. It has its own quotes, so it ends the advice. */
static void add_command_again(Text *out, const SavedJob *saved, const json_t *timer) {
    CLEANUP(json_release) json_t *strings = json_array();
    Job job = saved->stored.job;

    text_printf(out, " %snoshctl job add %s", sudo(saved), job.name);
    if (saved->has_path_unit)
        legacy_unit_add_schedule(&job, timer, strings);
    for (Option option = 0; option < N_JOB_OPTIONS; option++) {
        if (option == OPTION_SAME_DIR && job.directory)
            add_directory(out, job.directory);
        for (size_t i = 0; job_value(&job, option, i); i++)
            add_option(out, &job, option, job_value(&job, option, i));
    }
    if (json_array_size(job.command) > 0)
        shell_add(out, "--");
    shell_add_all(out, job.command);
}

static bool may_be_on(const SavedJob *job, Text *out) {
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
                    causes[problem], job->stored.job.name, job->system ? "" : "--user ",
                    unit_off_name(job->stored.job.name).text);
    return problem != SWITCH_PROBLEM_NONE;
}

static bool is_half_added(const SavedJob *job, Text *out) {
    if (unit_dir_has_draft(job->stored.job.name, job->system) && job->stored.job.files)
        text_add(out, "A change to it has not finished. Run 'sudo noshctl job apply'.");
    else if (unit_dir_has_draft(job->stored.job.name, job->system))
        text_add(out, "A 'job add' of it has not finished. If that was cut short, the job may have "
                      "its new schedule and its old command: add it again.");
    return out->length > 0;
}

static bool lacks_timer(const SavedJob *job, const json_t *timer, Text *out) {
    if (timer)
        return false;
    if (job->stored.job.files) {
        text_add(out,
                 "Its timer is gone. Run 'sudo noshctl job apply', which the next boot does too.");
        return true;
    }
    text_printf(out,
                "Its timer is gone: it was cancelled or lost with the state. Remove the job with "
                "'%snoshctl job remove %s', or add it again:",
                sudo(job), job->stored.job.name);
    add_command_again(out, job, NULL);
    return true;
}

static bool is_paused(const SavedJob *job, const json_t *timer, Text *out) {
    if (field_is(timer, "state", "paused"))
        text_printf(out, "It is paused%s. Run '%snoshctl resume %s'.",
                    field_bool(timer, "gave_up")
                        ? ", since three boots in a row ended with it interrupted"
                        : "",
                    sudo(job), job->stored.job.name);
    return out->length > 0;
}

static bool is_stopped(bool system, const char *unit) {
    CLEANUP(unit_state_free) UnitState state = manager_unit_state(system, unit);

    return state.is_stopped;
}

static bool lacks_starter(ProblemContext *context, const SavedJob *job, Text *out) {
    UnitName starter = unit_starter_name(job->stored.socket);

    if (!context->has_asked[job->system])
        context->is_starter_stopped[job->system] = is_stopped(job->system, starter.text);
    context->has_asked[job->system] = true;
    if (context->is_starter_stopped[job->system])
        text_printf(
            out, "Nothing starts it, since %s is not running. Run '%ssystemctl %senable --now %s'.",
            starter.text, sudo(job), job->system ? "" : "--user ", starter.text);
    return out->length > 0;
}

static bool lacks_program(const SavedJob *job, const json_t *timer, Text *out) {
    const char *program = word_at(job->stored.job.command, 0);

    /* Only after a failure, since the program may be on a disk that is mounted just for the job. */
    if (program && field_int(timer, "failing") > 0 && access(program, F_OK) < 0 && errno == ENOENT)
        text_printf(out, "Its program %s is missing. Put it back, or give the job another.",
                    program);
    return out->length > 0;
}

static int64_t due_for_sec(const SavedJob *job) {
    TEXT(path, PATH_MAX);
    struct stat status;

    text_printf(&path, "%s/%s", socket_beside(job->stored.socket, "due").text,
                job->stored.job.name);
    return stat(path.data, &status) < 0
               ? 0
               : llabs(clock_us(CLOCK_REALTIME) / US_PER_SEC - status.st_mtime);
}

static bool name_failed_dependency(const SavedJob *job, char **required, Text *out) {
    for (; out->length == 0 && required && *required; required++) {
        CLEANUP(unit_state_free) UnitState state = manager_unit_state(job->system, *required);

        if (state.has_failed)
            text_printf(out, "It needs %s, which has failed.", *required);
    }
    return out->length > 0;
}

static bool does_not_start(const SavedJob *job, const json_t *timer, Text *out) {
    if (!field_is(timer, "state", "due") || !listed_timer_is_unserved(timer))
        return false;
    CLEANUP(unit_state_free)
    UnitState service =
        manager_unit_state(job->system, unit_service_name(job->stored.job.name).text);

    if (service.has_failed && service.exit_status >= SYSTEMD_EXIT_FROM)
        text_printf(out,
                    "systemd cannot set it up (status %d): a directory, user or property is wrong.",
                    service.exit_status);
    else if (!name_failed_dependency(job, service.required, out) &&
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

static void needs_writing_again(const SavedJob *job, const json_t *timer, Text *out) {
    text_printf(out, "%s Add it again, which keeps its timer:",
                is_stopped(job->system, unit_path_name(job->stored.job.name).text)
                    ? "Nothing starts it, since the path unit that an earlier release wrote for it "
                      "has stopped."
                    : "An earlier release wrote its units. It runs, but one failed dependency can "
                      "stop it until the next boot.");
    add_command_again(out, job, timer);
}

/* Root does not ask another user's manager, and cannot add their job again. */
static void problem_of_other_users(const SavedJob *job, const json_t *timer, Text *out) {
    const struct passwd *user = getpwuid(job->stored.job.uid);
    const char *name = user ? user->pw_name : "its user";

    if (!timer || field_int(timer, "owner") != job->stored.job.uid)
        text_printf(out, "Its timer is gone. To fix that, %s has to run 'noshctl job list'.", name);
    else if (!is_paused(job, timer, out) && field_is(timer, "state", "due") &&
             listed_timer_is_unserved(timer) && due_for_sec(job) >= STARTING_SEC)
        text_printf(out,
                    "It is due, but does not start. It runs only while %s is logged in, or after "
                    "'sudo loginctl enable-linger %s'. Their own 'noshctl job list' knows more.",
                    name, name);
}

void problem_of(ProblemContext *context, const SavedJob *job, const json_t *timer, Text *out) {
    if (may_be_on(job, out))
        return;
    if (job->is_other_users && job->stored.socket) {
        problem_of_other_users(job, timer, out);
        return;
    }
    if (!job->stored.socket) {
        text_printf(out, "Its unit %s is masked or damaged. Add the job again.",
                    unit_service_name(job->stored.job.name).text);
        return;
    }
    if (is_half_added(job, out) || lacks_timer(job, timer, out) || is_paused(job, timer, out) ||
        lacks_program(job, timer, out))
        return;
    if (job->has_path_unit)
        needs_writing_again(job, timer, out);
    else if (!lacks_starter(context, job, out))
        context->refers_to_journal |= does_not_start(job, timer, out);
}
