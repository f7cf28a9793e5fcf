/* How the jobs are doing: `job list`, and what `status` and `show` say of them. */
#include <inttypes.h>
#include <pwd.h>

#include "commands.h"
#include "jobs/apply/activate.h"
#include "jobs/apply/migrate.h"
#include "jobs/apply/result.h"
#include "jobs/command_words.h"
#include "jobs/health.h"
#include "jobs/switches.h"
#include "jobs/unit.h"
#include "print.h"
#include "wire/compact.h"

enum {
    COMMAND_BYTES_MAX = 256 * KIB,
    NAME_COLUMN_MAX = 14,
};

static json_t *user_name(uid_t uid) {
    const struct passwd *user = getpwuid(uid);

    return user ? json_string_nocheck(user->pw_name) : json_sprintf("%ju", (uintmax_t)uid);
}

static json_t *report_of(ProblemContext *context, const Job *job, json_t *timer,
                         HistoryCache *history) {
    bool finished = !timer && job_is_finished(job, history);
    TEXT(problem, COMMAND_BYTES_MAX);

    if (!finished || switch_problem(job) != SWITCH_PROBLEM_NONE)
        problem_of(context, job, timer, &problem);
    json_t *report =
        json_pack("{ss so ss sO? sb so? so?}", "name", job->name, "user", user_name(job->uid),
                  "unit", unit_service_name(job->name).text, "timer", timer, "finished", finished,
                  "problem", problem.length > 0 ? json_string_nocheck(problem.data) : NULL, "file",
                  job_is_from_files(job) ? json_string_nocheck(job_last_file(job)) : NULL);
    job_add_commands(job, report);
    if (field_int(timer, "failing") > 0)
        json_object_set_new(report, "failure",
                            json_string_nocheck(history_cache_reason(history, job->name)));
    return report;
}

/* `reports` gets one element for each of `jobs`. */
static Status fetch(RpcClient *rpc, const char *pattern, JobList *jobs, json_t *reports,
                    ProblemContext *context) {
    CLEANUP(history_cache_free) HistoryCache history = {rpc};
    CLEANUP(json_release) json_t *timers = json_object();

    jobs_read(jobs, pattern, rpc->path, JOBS_OF_ALL);
    Status status = jobs_fetch_timers(rpc, jobs, timers);

    for (const Job *job = jobs->all; status == STATUS_DONE && job < jobs->all + jobs->count; job++)
        json_array_append_new(
            reports, report_of(context, job, json_object_get(timers, job->name), &history));
    return status;
}

static void print_failures(const Job *job, const json_t *timer, const char *reason) {
    int64_t failing = field_int(timer, "failing");
    bool was_cut_short = field_bool(json_object_get(timer, "last"), "interrupted");
    TEXT(text, KIB);

    if (failing == 0)
        return;
    text_printf(&text, "%" PRId64 " time%s in a row%s. ", failing, plural(failing),
                field_bool(timer, "gave_up") ? ", and gave up a slot" : "");
    if (*reason && !was_cut_short)
        text_printf(&text, "The last time: %s. ", reason);
    text_add(&text, "See '");
    problem_add_journal(&text, job);
    text_add(&text, "'.");
    if (was_cut_short)
        text_add(&text, " The last run was cut short, as by a power cut or a stop.");
    print_paragraph("  Failed", text.data);
}

static void print_misses(const json_t *timer) {
    TEXT(text, 256);

    text_printf(&text, "its last %" PRId64 " slots, each past its %s. Is the device off then?",
                field_int(timer, "missed"),
                !*field_string(timer, "until")    ? "deadline"
                : field_int(timer, "deadline_ms") ? "deadline or window"
                                                  : "window");
    if (field_bool(timer, "missing"))
        print_paragraph("  Missed", text.data);
}

static void print_unmet(const json_t *timer) {
    int64_t count = field_int(timer, "unmet");
    TEXT(text, KIB);

    text_printf(&text, "%" PRId64 " slot%s in a row.%s%s", count, plural(count),
                *field_string(timer, "unmet_note") ? " The condition said: " : "",
                field_string(timer, "unmet_note"));
    if (count > 0)
        print_paragraph("  Unmet", text.data);
}

static void print_commands(const Job *job, const json_t *report) {
    TEXT(text, COMMAND_BYTES_MAX);

    text_add(&text, " ");
    shell_add_all(&text, &job->command);
    if (job->is_other_users)
        text_printf(&text, "  (%s's)", field_string(report, "user"));
    if (text.length > 1)
        print_text(text.data, "\n");
    for (Option option = 0; option < N_JOB_OPTIONS; option++) {
        if (job_options[option].kind != KIND_COMMAND || !job->given[option])
            continue;
        printf("  %s: ", job_options[option].name);
        print_text(job->given[option], "\n");
    }
}

static void print_report(const Job *job, const json_t *report, int width, int schedule_width) {
    const json_t *timer = json_object_get(report, "timer");
    bool fits = strlen(job->name) <= (size_t)width, running = field_is(timer, "state", "running");
    Phrase schedule = json_is_object(timer) ? phrase_schedule(timer, true) : phrase("-");
    bool schedule_fits = strlen(schedule.text) <= (size_t)schedule_width;
    TEXT(text, COMMAND_BYTES_MAX);

    if (!fits)
        puts(job->name);
    text_printf(&text, "%-*s  %-*s %-13s %s", width, fits ? job->name : "", schedule_width,
                schedule_fits ? schedule.text : "",
                running                          ? "-"
                : field_bool(report, "finished") ? "finished"
                : field_bool(timer, "paused")    ? "paused"
                                                 : phrase_next_brief(timer).text,
                running ? phrase_next(timer).text : phrase_last(timer).text);
    print_text(text.data, "\n");
    if (!schedule_fits) {
        printf("%*s", width + 1, "");
        paragraph_print(stdout, (size_t)width + 1, schedule.text);
    }
    print_commands(job, report);
    if (field_int(timer, "stopped_for_ms") > 0)
        printf("  Stopped for another %s.\n", phrase_duration(timer, "stopped_for_ms").text);
    print_unmet(timer);
    print_misses(timer);
    print_failures(job, timer, field_string(report, "failure"));
    if (*field_string(report, "problem"))
        print_paragraph("  Problem:", field_string(report, "problem"));
}

static void print_reports(const JobList *jobs, const json_t *reports, const char *pattern,
                          bool points_to_journal) {
    int64_t width = (int64_t)strlen("NAME"), schedule_width = 17;
    TEXT(text, 256);

    if (jobs->count == 0) {
        if (pattern)
            text_printf(&text, "No job matches '%s'.", pattern);
        else
            text_add(
                &text,
                "There are no jobs. Add one with 'noshctl job add NAME --every 1h -- COMMAND'.");
        print_text(text.data, "\n");
        return;
    }
    for (size_t i = 0; i < jobs->count; i++) {
        const json_t *timer = json_object_get(json_array_get(reports, i), "timer");
        int64_t length = (int64_t)strlen(phrase_schedule(timer, true).text);

        points_to_journal |= field_int(timer, "failing") > 0;
        width = max64(width, min64((int64_t)strlen(jobs->all[i].name), NAME_COLUMN_MAX));
        schedule_width = max64(schedule_width, length <= SCHEDULE_COLUMN_MAX ? length : 0);
    }
    print_heading("%-*s  %-*s %-13s %s", (int)width, "NAME", (int)schedule_width, "SCHEDULE",
                  "NEXT", "LAST RUN");
    for (size_t i = 0; i < jobs->count; i++)
        print_report(&jobs->all[i], json_array_get(reports, i), (int)width, (int)schedule_width);
    printf("\n%zu job%s listed.\n", jobs->count, plural((int64_t)jobs->count));
    if (points_to_journal)
        print_journal_caveat();
}

Status command_job_list(RpcClient *rpc, const Args *args) {
    CLEANUP(job_list_free) JobList jobs = {0};
    CLEANUP(json_release) json_t *reports = json_array();
    ProblemContext context = {0};
    JobStore store = job_store_of_caller();
    Status status = rpc_report(rpc, rpc_local_status(rpc, NULL), "list", "the jobs");

    /* A user's jobs of release 1.0.0 have no starter that would do this. */
    if (status == STATUS_DONE && !store.is_system && migration_is_needed(&store))
        jobs_restore(rpc);

    if (status == STATUS_DONE)
        status = fetch(rpc, args->n_words > 0 ? args->words[0] : "*", &jobs, reports, &context);
    if (status == STATUS_DONE && !printed_as_json(args, reports))
        print_reports(&jobs, reports, args->words[0], context.refers_to_journal);
    return status;
}

/* The daemon hears of a failed `off`, but not of one that hangs or that nothing could start. */
static void add_switch_warning(const JobList *jobs, const json_t *daemon_status,
                               Strings *warnings) {
    TEXT(names, 4 * KIB);

    for (const Job *job = jobs->all; job < jobs->all + jobs->count; job++)
        if (switch_problem(job) != SWITCH_PROBLEM_NONE &&
            !field_has(daemon_status, "off_failed", job->name))
            text_printf(&names, "%s%s", names.length > 0 ? ", " : "", job->name);
    if (names.length > 0)
        strings_printf(warnings,
                       "The 'off' of %s has not succeeded, so what it switches may still be on. "
                       "Check the device.",
                       names.data);
}

Status jobs_add_warnings(RpcClient *rpc, const json_t *daemon_status, Strings *warnings) {
    CLEANUP(job_list_free) JobList jobs = {0};
    CLEANUP(json_release) json_t *reports = json_array();
    Status status = fetch(rpc, "*", &jobs, reports, &(ProblemContext){0});
    TEXT(names, 4 * KIB);
    int64_t count = 0;
    ErrorMessage why;

    for (size_t i = 0; i < json_array_size(reports); i++)
        if (*field_string(json_array_get(reports, i), "problem"))
            text_printf(&names, "%s%s", count++ ? ", " : "", jobs.all[i].name);
    add_switch_warning(&jobs, daemon_status, warnings);
    if (count > 0)
        strings_printf(
            warnings,
            "There is a problem with the job%s %s. 'noshctl job list' says what it is, and how "
            "to fix it.",
            plural(count), names.data);
    if (result_warning(rpc->path, &why))
        strings_add(warnings, why.text);
    return status;
}

void job_print_details(const RpcClient *rpc, const json_t *timer) {
    static const struct {
        const char *label;
        Option option;
    } steps[] = {{"Condition", OPTION_CONDITION}, {"On", OPTION_ON}, {"Off", OPTION_OFF}};
    CLEANUP(job_list_free) JobList jobs = {0};
    const Job *job =
        jobs_find(&jobs, field_string(timer, "name"), (uid_t)field_int(timer, "owner"), rpc->path);
    TEXT(text, COMMAND_BYTES_MAX);

    if (!job)
        return;
    shell_add_all(&text, &job->command);
    if (text.length > 0)
        print_line("Command", "%s", text.data);
    for (size_t i = 0; i < ARRAY_SIZE(steps); i++)
        if (job->given[steps[i].option])
            print_line(steps[i].label, "%s", job->given[steps[i].option]);
    if (job_last_file(job))
        print_line("File", "%s", job_last_file(job));
    text_clear(&text);
    problem_add_journal(&text, job);
    print_line("Output", "%s", text.data);
    /* Unless it is root's, journald cannot tell the unit of a process that has already gone. */
    if (!job->is_system || job->uid != 0)
        print_line("Or by name", "journalctl -t %s", job->name);
    print_journal_caveat();
    text_clear(&text);
    problem_of(&(ProblemContext){0}, job, timer, &text);
    if (text.length > 0)
        print_warning(text.data);
}
