/* `noshctl report`. */
#include <libgen.h>
#include <limits.h>
#include <sys/statvfs.h>

#include "calendar/date.h"
#include "commands.h"
#include "common/history_source.h"
#include "common/output.h"
#include "common/phrases.h"
#include "jobs/holds.h"
#include "status.h"
#include "timeline/phrases.h"
#include "wire/compact.h"

/*
 * The minute that long after the report's own time. The daemon was asked for the two a moment
 * apart, which without the margin would turn 05:00 into 04:59.
 */
static Phrase phrase_from_now(const Report *report, int64_t in_ms) {
    return phrase_time(
        local_time_here(report->timeline.period.to.unix_ms + in_ms + 5 * MS_PER_SEC));
}

static void describe_next_run(const Report *report, const json_t *timer, Text *out) {
    bool waits = field_is(timer, "state", "waiting") || field_is(timer, "state", "retrying");

    if (waits && json_is_integer(json_object_get(timer, "due_in_ms")))
        text_printf(out, "%s%s", phrase_from_now(report, field_int(timer, "due_in_ms")).text,
                    field_is(timer, "state", "retrying") ? ", a retry" : "");
    else
        text_add(out, phrase_next(timer).text);
}

/* A run that is going on has no row yet. */
static Status add_timer(json_t *timer, void *context) {
    Report *report = context;
    Timeline *timeline = &report->timeline;

    if (!field_bool(timer, "hold") || field_bool(timer, "transient"))
        return STATUS_DONE;
    if (json_is_false(json_object_get(timer, "log"))) {
        strings_printf(&report->remarks, "%s is left out, since it has 'log = no'.",
                       field_string(timer, "name"));
        return STATUS_DONE;
    }
    TimelineJob *job = timeline_add_job(timeline, field_string(timer, "name"));
    Text schedule = text_on(job->schedule, sizeof(job->schedule));
    Text next = text_on(job->next, sizeof(job->next));
    LocalTime now = timeline->period.to;

    text_add(&schedule, phrase_schedule(timer, false).text);
    describe_next_run(report, timer, &next);
    timeline_note_pause(job, pause_phrase(timer, now.unix_ms).text);
    job->calendar = listed_timer_calendar(timer);
    if (field_int(timer, "running_ms") > 0)
        timeline_add_run(timeline, job,
                         (Period){local_time_plus(now, -field_int(timer, "running_ms")), now},
                         (JobTotals){0});
    return STATUS_DONE;
}

static void add_space(Text *out, const char *path) {
    CLEANUP(free_chars) char *copy = must_have(strdup(path));
    const char *directory = dirname(copy);
    struct statvfs disk;

    if (statvfs(directory, &disk) < 0)
        return;
    double mib = (double)disk.f_bavail * (double)disk.f_frsize / (double)(KIB * KIB);

    text_printf(out, "%s%.1f %s in %.300s", out->length > 0 ? "; " : "",
                mib < 1024 ? mib : mib / 1024, mib < 1024 ? "MiB" : "GiB", directory);
}

static void add_dates(Report *report, const HistorySource *source, ReplayResult replay) {
    LocalTime end = report->timeline.period.to;
    int minutes = (int)(llabs(end.offset_ms) / MS_PER_MIN);
    TEXT(zone, PATH_MAX);

    if (source->status)
        date_add_zone_name(&zone);
    else
        text_printf(&zone, "UTC%c%02d:%02d", end.offset_ms < 0 ? '-' : '+', minutes / 60,
                    minutes % 60);
    report_add_fact(report, source->status ? "Date" : "Last row", "%s", phrase_time(end).text);
    report_add_fact(report, "Time zone", "%s", zone.data);
    if (source->summary.n_rows > 0)
        report_add_fact(report, "History from", "%s", phrase_time(replay.begins).text);
}

static void add_device(Report *report, const HistorySource *source, const char *output) {
    const json_t *wake = json_object_get(source->status, "wake");
    TEXT(space, KIB);

    add_space(&space, source->is_off ? "/" : source->path);
    if (output && *output == '/')
        add_space(&space, output);
    report_add_fact(report, "Free space", "%s", space.data);
    if (json_is_object(wake))
        report_add_fact(report, "Next wake-up", "for %s, at %s", field_string(wake, "name"),
                        phrase_from_now(report, field_int(wake, "in_ms")).text);
    else if (*field_string(source->status, "wake_paused"))
        report_add_fact(report, "Next wake-up",
                        "once a day if it sleeps, since %s and any other job with 'wake' is paused",
                        field_string(source->status, "wake_paused"));
    else
        report_add_fact(report, "Next wake-up", "none, since no job with 'wake' has a slot ahead");
}

static void add_finding(Report *report, Occurrences occurrences, const char *what,
                        const char *consequence) {
    if (occurrences.count == 1)
        strings_printf(&report->findings, "%s, on %s. %s", what, phrase_time(occurrences.last).text,
                       consequence);
    else if (occurrences.count > 1)
        strings_printf(&report->findings, "%s, %jd times, last on %s. %s", what,
                       (intmax_t)occurrences.count, phrase_time(occurrences.last).text,
                       consequence);
}

static void add_findings(Report *report, const ReplayResult *replay) {
    const Timeline *timeline = &report->timeline;

    for (size_t i = 0; i < timeline->n_jobs; i++) {
        const TimelineJob *job = timeline->jobs[i];

        if (job->totals.unmet > 0 && job->totals.ran + job->totals.running_ms == 0)
            strings_printf(&report->findings,
                           "%s never ran: its condition was not met, %jd time%s.%s%s", job->name,
                           (intmax_t)job->totals.unmet, plural(job->totals.unmet),
                           *job->condition_said ? " It last said: " : "", job->condition_said);
    }
    add_finding(report, replay->damaged_states, "The state file was found damaged",
                "A timer may be missing or out of date. Check the card.");
    add_finding(report, replay->lost_states, "The daemon started without its saved state",
                "Each timer lost the time that it had counted.");
    add_finding(report, replay->clamped_gaps,
                "A power-off was longer than MaxGapSec and was clamped",
                "Timers did not get all of it.");
    add_finding(report, replay->unmeasured_gaps, "No clock measured a power-off",
                "Timers may have got too little time.");
    add_finding(report, replay->set_backs, "A clock went back",
                "Jobs may have run at the wrong time of day.");
}

/* Adds what keeps the totals from being the whole truth. Returns whether they may be too low. */
static bool add_unknowns(Report *report, const HistorySource *source, const ReplayResult *replay) {
    int64_t n_gone = replay->n_lost_rows + (int64_t)source->summary.n_unreadable;

    if (source->summary.n_rows == 0)
        strings_printf(&report->warnings, "%s, so nothing is known of the past.",
                       source->is_off ? "HistorySize is 0" : "The history has no rows");
    if (replay->lacks_start)
        strings_printf(&report->unknowns,
                       "The history no longer holds the time before %s, so nothing is known "
                       "of that. To keep more, raise HistorySize.",
                       phrase_time(replay->begins).text);
    if (replay->holes.count > 0)
        strings_printf(&report->unknowns,
                       "The history lacks some time up to %s, since " HISTORY_NAME
                       " was deleted or emptied.",
                       phrase_time(replay->holes.last).text);
    if (replay->has_old_rows)
        strings_printf(&report->unknowns, OLD_ROWS_REMARK);
    if (n_gone > 0)
        strings_printf(&report->unknowns,
                       "The totals may be too low, since the history has lost %jd row%s.",
                       (intmax_t)n_gone, plural(n_gone));
    if (report->timeline.n_jobs > TIMELINE_JOBS_MAX)
        strings_printf(&report->remarks,
                       "The jobs after the first %d are counted together, as " OTHER_JOBS ".",
                       TIMELINE_JOBS_MAX);
    return replay->has_old_rows || n_gone + replay->holes.count > 0;
}

static Status add_present(Report *report, RpcClient *rpc, json_t *status) {
    CLEANUP(json_release) json_t *all = json_object();
    Status result = status_find_warnings(rpc, status, &report->warnings);

    report->has_status = true;
    return result == STATUS_DONE ? rpc_each_timer(rpc, all, add_timer, report) : result;
}

Status command_report(RpcClient *rpc, const Args *args) {
    CLEANUP(history_source_free) HistorySource source = {0};
    char host[HOST_NAME_MAX + 1] = "";
    TEXT(title, 128);
    CLEANUP(report_free) Report report = {title.data};
    Period period;
    Status status;

    if ((status = output_check(args)) != STATUS_DONE ||
        (status = history_source_load(&source, rpc, args, true)) != STATUS_DONE ||
        (status = history_source_period(&source, args, &period)) != STATUS_DONE)
        return status;
    if (!args->given[OPTION_FILE])
        gethostname(host, sizeof(host) - 1);
    text_printf(&title, "nosh-sched report%s%s", *host ? " of " : "", host);
    timeline_init(&report.timeline, period);
    if (source.status && (status = add_present(&report, rpc, source.status)) != STATUS_DONE)
        return status;
    if (!source.status && !args->given[OPTION_FILE])
        strings_printf(&report.warnings, "The daemon is not running, so no job runs. Start it with "
                                         "'sudo systemctl start nosh-sched'.");
    ReplayResult replay = replay_rows(&report.timeline, &source.files, NULL);

    add_dates(&report, &source, replay);
    if (source.status)
        add_device(&report, &source, args->given[OPTION_OUTPUT]);
    add_findings(&report, &replay);
    bool is_approximate = add_unknowns(&report, &source, &replay);

    return output_report(args, &report, json_pack("{sb}", "approximate", is_approximate));
}
