#include "jobs/problem.h"

#include <errno.h>
#include <limits.h>
#include <sys/stat.h>

#include "base/now.h"
#include "jobs/systemd.h"
#include "jobs/unit_dir.h"
#include "jobs/unit_names.h"
#include "shared/fields.h"
#include "shared/journal.h"
#include "shared/shell.h"
#include "wire/compact.h"
#include "wire/socket.h"

enum {
    STARTING_SEC = 5,        /* a job that has been due for less may just be starting */
    SYSTEMD_EXIT_FROM = 200, /* systemd.exec(5): it could not set the process up */
};

static const char *sudo(const SavedJob *job) {
    return job->system || job->is_other_users ? "sudo " : "";
}

void problem_add_journal(Text *out, const SavedJob *job) {
    UnitName unit = unit_service_name(job->name);

    if (job->is_other_users) /* what it says, and what its manager says of it */
        text_printf(out, "journalctl _SYSTEMD_USER_UNIT=%s + USER_UNIT=%s", unit.text, unit.text);
    else
        text_printf(out, "journalctl %s %s", job->system ? "-u" : journal_user_options(),
                    unit.text);
}

static void add_old_schedule(Text *out, const json_t *timer) {
    bool periodic = !timer || json_object_get(timer, "every_ms");

    shell_add(out, periodic ? "--every" : "--after");
    shell_add(out, timer ? duration_exact(field_int(timer, periodic ? "every_ms" : "after_ms")).text
                         : "DURATION");
}

/* Last, and with no quotes around it, since it may have its own. */
static void add_command_again(Text *out, const SavedJob *job, const json_t *timer) {
    const struct passwd *user = job->system && job->uid != 0 ? getpwuid(job->uid) : NULL;

    text_printf(out, " %snoshctl job add %s", sudo(job), job->name);
    if (job->has_path_unit)
        add_old_schedule(out, timer);
    shell_add_all(out, job->timer_options);
    if (user) {
        shell_add(out, "--uid");
        shell_add(out, user->pw_name);
    }
    shell_add_all(out, job->other_options);
    shell_add(out, "--");
    shell_add_all(out, job->command);
}

static bool is_half_added(const SavedJob *job, Text *out) {
    if (unit_dir_has_draft(job->name, job->system) && job->files)
        text_add(out, "A change to it has not finished. Run 'sudo noshctl job apply'.");
    else if (unit_dir_has_draft(job->name, job->system))
        text_add(out, "A 'job add' of it has not finished. If that was cut short, the job may have "
                      "its new schedule and its old command: add it again.");
    return out->length > 0;
}

static bool lacks_timer(const SavedJob *job, const json_t *timer, Text *out) {
    if (timer)
        return false;
    if (job->files) {
        text_add(out,
                 "Its timer is gone. Run 'sudo noshctl job apply', which the next boot does too.");
        return true;
    }
    text_printf(out,
                "Its timer is gone: it was cancelled or lost with the state. Remove the job with "
                "'%snoshctl job remove %s', or add it again:",
                sudo(job), job->name);
    add_command_again(out, job, NULL);
    return true;
}

static bool is_paused(const SavedJob *job, const json_t *timer, Text *out) {
    if (field_is(timer, "state", "paused"))
        text_printf(out, "It is paused%s. Run '%snoshctl resume %s'.",
                    field_bool(timer, "gave_up")
                        ? ", since three boots running ended with it interrupted"
                        : "",
                    sudo(job), job->name);
    return out->length > 0;
}

static bool is_stopped(bool system, const char *unit) {
    CLEANUP(json_release) json_t *state = systemd_show(system, unit);

    return field_is(state, "ActiveState", "inactive") || field_is(state, "ActiveState", "failed") ||
           field_is(state, "SubState", "auto-restart");
}

static bool lacks_starter(StarterStates *diagnosis, const SavedJob *job, Text *out) {
    UnitName starter = unit_starter_name(job->socket);

    if (!diagnosis->asked[job->system])
        diagnosis->stopped[job->system] = is_stopped(job->system, starter.text);
    diagnosis->asked[job->system] = true;
    if (diagnosis->stopped[job->system])
        text_printf(
            out, "Nothing starts it, since %s is not running. Run '%ssystemctl %senable --now %s'.",
            starter.text, sudo(job), job->system ? "" : "--user ", starter.text);
    return out->length > 0;
}

static bool lacks_program(const SavedJob *job, const json_t *timer, Text *out) {
    const char *program = word_at(job->command, 0);

    /* Not before it has failed: it may be on a disk that is mounted only for the job. */
    if (program && field_int(timer, "failing") > 0 && access(program, F_OK) < 0 && errno == ENOENT)
        text_printf(out, "Its program %s is missing. Put it back, or give the job another.",
                    program);
    return out->length > 0;
}

static int64_t due_for_sec(const SavedJob *job) {
    TEXT(path, PATH_MAX);
    struct stat status;

    text_printf(&path, "%s/%s", socket_beside(job->socket, "due").text, job->name);
    return stat(path.data, &status) < 0
               ? 0
               : llabs(clock_us(CLOCK_REALTIME) / US_PER_SEC - status.st_mtime);
}

static bool name_failed_dependency(const SavedJob *job, const json_t *service, Text *out) {
    TEXT(list, 4 * KIB);
    char *rest = list.data;

    text_add(&list, field_string(service, "Requires"));
    for (const char *unit; out->length == 0 && (unit = strsep(&rest, " ")) && *unit;) {
        CLEANUP(json_release) json_t *state = systemd_show(job->system, unit);
        if (field_is(state, "ActiveState", "failed"))
            text_printf(out, "It needs %s, which has failed.", unit);
    }
    return out->length > 0;
}

static bool does_not_start(const SavedJob *job, const json_t *timer, Text *out) {
    if (!field_is(timer, "state", "due") || !timer_is_unserved(timer))
        return false;
    CLEANUP(json_release)
    json_t *service = systemd_show(job->system, unit_service_name(job->name).text);
    long status = strtol(field_string(service, "ExecMainStatus"), NULL, 10);

    if (field_is(service, "ActiveState", "failed") && status >= SYSTEMD_EXIT_FROM)
        text_printf(out,
                    "systemd cannot set it up (status %ld): a folder, user or property is wrong.",
                    status);
    else if (!name_failed_dependency(job, service, out) && due_for_sec(job) >= STARTING_SEC)
        text_add(
            out,
            *field_string(service, "Job")
                ? "It is due, and waits for a unit that it comes after."
                : "It is due, but does not start: a dependency fails, or a condition is not met.");
    if (out->length == 0)
        return false;
    text_add(out, " It runs within a minute of that being mended. See '");
    problem_add_journal(out, job);
    text_add(out, "'.");
    return true;
}

static void needs_writing_again(const SavedJob *job, const json_t *timer, Text *out) {
    text_printf(out, "%s Add it again, which keeps its timer:",
                is_stopped(job->system, unit_path_name(job->name).text)
                    ? "Nothing starts it, since the path unit that an earlier release wrote for it "
                      "has stopped."
                    : "An earlier release wrote its units. It runs, but one failed dependency can "
                      "stop it until the next boot.");
    add_command_again(out, job, timer);
}

/* Root does not ask another user's manager, and cannot add their job again. */
static void problem_of_other_users(const SavedJob *job, const json_t *timer, Text *out) {
    const struct passwd *user = getpwuid(job->uid);
    const char *name = user ? user->pw_name : "its user";

    if (!timer || field_int(timer, "owner") != job->uid)
        text_printf(out, "Its timer is gone. To mend that, %s has to run 'noshctl job list'.",
                    name);
    else if (!is_paused(job, timer, out) && field_is(timer, "state", "due") &&
             timer_is_unserved(timer) && due_for_sec(job) >= STARTING_SEC)
        text_printf(out,
                    "It is due, but does not start. It runs only while %s is logged in, or after "
                    "'sudo loginctl enable-linger %s'. Their own 'noshctl job list' knows more.",
                    name, name);
}

void problem_of(StarterStates *diagnosis, const SavedJob *job, const json_t *timer, Text *out) {
    if (job->is_other_users && job->socket) {
        problem_of_other_users(job, timer, out);
        return;
    }
    if (!job->socket) {
        text_printf(out, "Its unit %s is masked or damaged. Add the job again.",
                    unit_service_name(job->name).text);
        return;
    }
    if (is_half_added(job, out) || lacks_timer(job, timer, out) || is_paused(job, timer, out) ||
        lacks_program(job, timer, out))
        return;
    if (job->has_path_unit)
        needs_writing_again(job, timer, out);
    else if (!lacks_starter(diagnosis, job, out))
        does_not_start(job, timer, out);
}
