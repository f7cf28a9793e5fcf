#include "jobs/health.h"

#include <errno.h>
#include <limits.h>
#include <pwd.h>
#include <search.h>
#include <sys/stat.h>

#include "base/now.h"
#include "calendar/date.h"
#include "jobs/manager.h"
#include "jobs/switches.h"
#include "jobs/unit.h"
#include "shared/history_rows.h"
#include "shared/messages.h"
#include "wire/compact.h"
#include "wire/socket.h"

Status jobs_fetch_timers(RpcClient *rpc, const JobList *jobs, json_t *timers) {
    for (const Job *job = jobs->all; job < jobs->all + jobs->count; job++) {
        json_t *timer = NULL;
        Status status = rpc_call_on_timer(rpc, "show", job->name, &timer);

        if (status == STATUS_DONE)
            json_object_set_new(timers, job->name, timer);
        else if (status != STATUS_NO_TIMER)
            return rpc_report(rpc, status, "list", "the jobs");
    }
    return STATUS_DONE;
}

bool timer_has_handler(const json_t *timer, const JobList *jobs) {
    return field_bool(timer, "served") || job_list_find(jobs, field_string(timer, "name"));
}

Phrase pause_phrase(const json_t *timer, int64_t today_ms) {
    int64_t for_ms = field_int(timer, "stopped_for_ms");

    if (field_bool(timer, "paused"))
        return phrase("paused");
    /* The two were read a moment apart. Rounding keeps the date the same from call to call. */
    int64_t until_ms = (today_ms + for_ms + MS_PER_SEC / 2) / MS_PER_SEC * MS_PER_SEC;

    return for_ms > 0 ? phrase("stopped until %s", date_plain(until_ms).text) : (Phrase){0};
}

/* What the history says of one timer. The name comes first, so that it serves as the key. */
typedef struct TimerPast {
    char name[NAME_BYTES_MAX + 1];
    bool has_ended;
    LastSlot last;
    char reason[2 * MESSAGE_BYTES_MAX];
} TimerPast;

static int by_name(const void *one, const void *other) {
    return strcmp(one, other);
}

void history_cache_free(HistoryCache *history) {
    tdestroy(history->by_name, free);
}

static TimerPast *find(const HistoryCache *history, const char *name) {
    TimerPast **node = (TimerPast **)tfind(name, &history->by_name, by_name);

    return node ? *node : NULL;
}

static void note_row(HistoryCache *history, const Row *row) {
    bool has_failed = row->event == ROW_FAILED || row->event == ROW_INTERRUPTED;
    TimerPast *past = find(history, row->name);

    if (!past && !has_failed && !(row->tags & TAG_LAST_SLOT))
        return;
    if (!past) {
        past = must_have(calloc(1, sizeof(*past)));
        snprintf(past->name, sizeof(past->name), "%s", row->name);
        must_have(tsearch(past, &history->by_name, by_name));
    }
    if (has_failed) {
        Text reason = text_on(past->reason, sizeof(past->reason));

        row_add_reason(&reason, row);
    }
    if (row->tags & TAG_LAST_SLOT || row_event_is_of_slot(row->event)) {
        past->has_ended = row->tags & TAG_LAST_SLOT;
        past->last = (LastSlot){row->unix_sec * MS_PER_SEC,
                                row->slot_sec == NO_VALUE ? NO_VALUE : row->slot_sec * MS_PER_SEC};
    }
}

static void load(HistoryCache *history) {
    CLEANUP(json_release) json_t *status = NULL;
    CLEANUP(history_files_close) HistoryFiles files = {0};
    RowReader reader = {&files};

    history->is_loaded = true;
    if (rpc_call(history->rpc, "status", json_object(), &status) == STATUS_DONE)
        history_files_open(&files, field_string(status, "history_path"), &(ErrorMessage){0});
    for (Row row; row_reader_next(&reader, &row);)
        note_row(history, &row);
}

static const TimerPast *past_of(HistoryCache *history, const char *name) {
    static const TimerPast unknown;

    if (!history->is_loaded)
        load(history);
    return find(history, name) ? find(history, name) : &unknown;
}

bool history_cache_last_slot(HistoryCache *history, const char *name, LastSlot *last) {
    const TimerPast *past = past_of(history, name);

    *last = past->has_ended ? past->last : (LastSlot){0};
    return past->has_ended;
}

const char *history_cache_reason(HistoryCache *history, const char *name) {
    return past_of(history, name)->reason;
}

bool job_is_finished(const Job *job, HistoryCache *history) {
    int64_t now_ms = realtime_ms();
    LastSlot last;

    if (!job->given[OPTION_AT] && job->given[OPTION_EVERY])
        return false;

    bool has_ended = history_cache_last_slot(history, job->name, &last);
    if (job->given[OPTION_AT])
        return job_has_no_slot_left(job, max64(now_ms, last.ended_ms), &(ErrorMessage){0});
    return has_ended ||
           (job->given[OPTION_AFTER] && job->added_ms + job->number[OPTION_AFTER] <= now_ms);
}

bool jobs_find_finished_with_wake(RpcClient *rpc, Text *name) {
    CLEANUP(history_cache_free) HistoryCache history = {rpc};
    CLEANUP(job_list_free) JobList jobs = {0};

    jobs_read(&jobs, "*", rpc->path, JOBS_OF_ALL);
    for (const Job *job = jobs.all; job < jobs.all + jobs.count && name->length == 0; job++)
        if (job->number[OPTION_WAKE] && job_is_finished(job, &history))
            text_add(name, job->name);
    return name->length > 0;
}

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

/* A job of release 1.0.0 had its schedule only in its timer, so without that nothing is known. */
static bool lacks_own_timer(const Job *job, const json_t *timer, Text *out) {
    if (!timer && !job->given[OPTION_AT] && !job->given[OPTION_EVERY])
        text_printf(out,
                    "Its timer is gone: it %swas cancelled or lost with the state. Remove the job, "
                    "or give it a time with '%snoshctl job add %s'.",
                    job->given[OPTION_AFTER] ? "" : "has had its only run, or ", sudo(job),
                    job->name);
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
