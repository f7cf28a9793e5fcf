/* The commands that read the history. */
#include <errno.h>
#include <fnmatch.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/statvfs.h>

#include "args.h"
#include "base/now.h"
#include "calendar/date.h"
#include "commands.h"
#include "jobs/health.h"
#include "operands.h"
#include "print.h"
#include "report/replay.h"
#include "report/report.h"
#include "shared/rpc_client.h"
#include "wire/compact.h"

/* Reads the history that a command line means: that of --file, or else the daemon's. */

/* Start from zeros. */
typedef struct HistorySource {
    HistoryFiles files;
    HistorySummary summary;
    json_t *status; /* the daemon's; NULL with --file, or if the daemon is not running */
    bool is_off;    /* HistorySize is 0 */
    char path[8 * KIB];
} HistorySource;

#define DEFAULT_HISTORY "/var/lib/nosh-sched/" HISTORY_NAME

enum { WRITE_WAIT_MS = 5000, WRITE_POLL_US = 5000 };

/* The daemon writes them within the turn, unless its disk is busy with a sync. */
static Status await_rows(RpcClient *rpc, json_t **status) {
    int64_t end_ms = monotonic_ms() + WRITE_WAIT_MS;

    rpc_call(rpc, "flush", json_object(), NULL);
    for (;; usleep(WRITE_POLL_US)) {
        json_decref(*status);
        *status = NULL;
        Status result = rpc_call(rpc, "status", json_object(), status);

        if (result != STATUS_DONE || field_int(*status, "history_queued") == 0 ||
            monotonic_ms() >= end_ms)
            return result;
    }
}

static Status find_file(HistorySource *source, RpcClient *rpc, bool for_totals, Text *path) {
    Status result = rpc_local_status(rpc, &source->status);

    if (result == STATUS_UNREACHABLE && strcmp(rpc->path, DEFAULT_SOCKET) == 0 &&
        access(DEFAULT_HISTORY, F_OK) == 0) {
        text_add(path, DEFAULT_HISTORY);
        return STATUS_DONE;
    }
    if (result == STATUS_DONE && for_totals)
        result = await_rows(rpc, &source->status);
    text_add(path, field_string(source->status, "history_path"));
    source->is_off = path->length == 0;
    return rpc_report(rpc, result, "find", "the history");
}

/* With `for_totals`, the daemon first writes the counts that it has gathered for fast timers. */
static Status history_source_load(HistorySource *source, RpcClient *rpc, const Args *args,
                                  bool for_totals) {
    const char *file = args->given[OPTION_FILE];
    Text path = text_on(source->path, sizeof(source->path));
    Status status = file ? STATUS_DONE : find_file(source, rpc, for_totals, &path);
    const HistorySummary *summary = &source->summary;
    ErrorMessage why;

    if (status != STATUS_DONE || source->is_off)
        return status;
    text_add(&path, file ? file : "");
    if (!history_files_open(&source->files, path.data, &why))
        return !file && access(path.data, F_OK) < 0 && errno == ENOENT
                   ? STATUS_DONE
                   : fail(STATUS_FAILED, "%s", why.text);
    replay_summarize(&source->files, &source->summary);
    if (summary->n_unreadable == 0)
        return STATUS_DONE;
    notice("Left out %zu line%s that cannot be read, the first at %s. A power cut may tear a "
           "row. A spreadsheet has to save the file as CSV in UTF-8, and keep dates and "
           "numbers as they were.",
           summary->n_unreadable, plural((int64_t)summary->n_unreadable),
           summary->first_unreadable.text);
    return summary->n_rows > 0 ? STATUS_DONE : STATUS_FAILED;
}

static void history_source_free(HistorySource *source) {
    history_files_close(&source->files);
    json_decref(source->status);
}

/* The daemon's rows give its time zone, unless summer time has begun or ended since the last. */
static LocalTime end_of(const HistorySource *source) {
    int64_t daemon_ms = field_int(source->status, "unix_ms");
    LocalTime now = local_time_here(daemon_ms > 0 ? daemon_ms : realtime_ms());

    if (source->summary.n_rows == 0)
        return now;
    LocalTime last = source->summary.stretch_ends[0];
    bool is_same_zone = local_time_here(last.unix_ms).offset_ms == last.offset_ms;

    if (!source->status || now.unix_ms < last.unix_ms)
        return last;
    return is_same_zone ? now : (LocalTime){now.unix_ms, last.offset_ms};
}

/* The days that --since asks for. They end now, or at the last row if no daemon has been asked. */
static Status history_source_period(const HistorySource *source, const Args *args, Period *period) {
    int64_t since_ms = args->given[OPTION_SINCE] ? args->number[OPTION_SINCE] : NO_VALUE;

    if (since_ms > TIMELINE_DAYS_MAX * MS_PER_DAY)
        return fail(STATUS_USAGE, "A chart has at most %d days, so --since can be up to %dd.",
                    TIMELINE_DAYS_MAX, TIMELINE_DAYS_MAX);
    *period = replay_period(&source->summary, end_of(source), since_ms);
    return STATUS_DONE;
}

/* `noshctl history`. */

enum { DEFAULT_ROWS = 50, NAME_COLUMN = 12 };

static void add_json_text(Text *out, const char *prefix, const char *text) {
    text_add(out, prefix);
    if (*text)
        text_json_string(out, text, strlen(text));
    else
        text_add(out, "null");
}

static void add_json_number(Text *out, const char *prefix, int64_t value) {
    text_add(out, prefix);
    if (value != NO_VALUE)
        text_int(out, value);
    else
        text_add(out, "null");
}

static void print_row_as_json(const Row *row, bool is_first) {
    TEXT(note, 512);
    TEXT(message, 512);
    TEXT(out, 8 * KIB);

    text_add(&note, row->note);
    text_add(&message, row->message);
    add_json_text(&out, is_first ? "{\"time\":" : ",{\"time\":", row->time);
    add_json_text(&out, ",\"event\":", row_event_name(row->event));
    add_json_text(&out, ",\"name\":", row->name);
    add_json_text(&out, ",\"slot\":", row->slot);
    add_json_number(&out, ",\"code\":", row->code);
    add_json_number(&out, ",\"took_ms\":", row->took_ms);
    add_json_number(&out, ",\"dt_ms\":", row->dt_ms);
    add_json_text(&out, ",\"note\":", note.data);
    add_json_number(&out, ",\"count\":", row->count);
    text_add(&out, ",\"tags\":[");
    for (size_t bit = 0; row_tag_name(bit); bit++)
        if (row->tags & 1U << bit)
            text_printf(&out, "%s\"%s\"", row->tags & ((1U << bit) - 1) ? "," : "",
                        row_tag_name(bit));
    add_json_text(&out, "],\"message\":", message.data);
    print_text(out.data, "}");
}

static void print_row(const Row *row) {
    TEXT(details, 768);

    if (row->code != NO_VALUE && row->code != 0)
        text_printf(&details, ", status %d", (int)row->code);
    if (row->took_ms != NO_VALUE && row->event != ROW_BOOT)
        text_printf(&details, ", took %s", duration_brief(row->took_ms).text);
    if (row->event == ROW_DROPPED && *row->slot)
        text_printf(&details, ", for %.5s %.5s", row->slot + 5, row->slot + 11);
    if ((row->event == ROW_MISSED || row->event == ROW_REPEATED) && *row->slot)
        text_printf(&details, ", from %.5s %.5s", row->slot + 5, row->slot + 11);
    if (row->event >= ROW_BOOT && row->event <= ROW_CLOCK && row->dt_ms != NO_VALUE)
        text_printf(&details, ", %s %s",
                    row->event != ROW_CLOCK ? "off"
                    : row->dt_ms < 0        ? "back"
                                            : "forwards",
                    duration_brief(llabs(row->dt_ms)).text);
    if (*row->note)
        text_printf(&details, ", %s%s", row->note, row->event == ROW_LOST ? " rows" : "");
    printf("%.10s %.8s %-11s %-*s ", row->time, row->time + 11, row_event_name(row->event),
           NAME_COLUMN, *row->name ? row->name : "-");
    print_text(details.length > 0 ? details.data + 2 : "-", "\n");
}

static bool is_wanted(const Row *row, const char *pattern, int64_t since_sec) {
    return row->unix_sec >= since_sec &&
           (!pattern || (*row->name && fnmatch(pattern, row->name, 0) == 0));
}

static size_t count_wanted(const HistoryFiles *files, const char *pattern, int64_t since_sec) {
    RowReader reader = {files};
    size_t count = 0;

    for (Row row; row_reader_next(&reader, &row);)
        count += is_wanted(&row, pattern, since_sec);
    return count;
}

static void print_rows(const Args *args, const HistorySource *source, int64_t now_sec) {
    bool json = args->given[OPTION_JSON], is_recent = args->given[OPTION_SINCE];
    int64_t since_sec = is_recent ? now_sec - args->number[OPTION_SINCE] / MS_PER_SEC : INT64_MIN;
    size_t n_wanted = is_recent || args->words[0]
                          ? count_wanted(&source->files, args->words[0], since_sec)
                          : source->summary.n_rows;
    size_t count = is_recent || n_wanted < DEFAULT_ROWS ? n_wanted : DEFAULT_ROWS;
    size_t first = n_wanted - count, n_seen = 0;
    RowReader reader = {&source->files};

    if (json)
        putchar('[');
    else if (count > 0)
        print_heading("%-19s %-11s %-*s %s", "TIME", "EVENT", NAME_COLUMN, "NAME", "DETAILS");
    for (Row row; n_seen < n_wanted && row_reader_next(&reader, &row);) {
        if (!is_wanted(&row, args->words[0], since_sec) || n_seen++ < first)
            continue;
        if (json)
            print_row_as_json(&row, n_seen == first + 1);
        else
            print_row(&row);
    }
    if (json)
        puts("]");
    else if (count == 0)
        puts(source->summary.n_rows > 0 ? "No row of the history matches."
                                        : "The history has no rows yet.");
    else
        printf("\n%zu row%s listed.%s\n", count, plural((int64_t)count),
               first > 0 ? " For earlier ones, give --since." : "");
}

/* Its calendar says where its missed slots were. */
static Status add_calendar(json_t *timer, void *timeline) {
    if (field_bool(timer, "hold") && *field_string(timer, "at"))
        timeline_add_job(timeline, field_string(timer, "name"))->calendar =
            listed_timer_calendar(timer);
    return STATUS_DONE;
}

static Status print_chart(RpcClient *rpc, const HistorySource *source, const Args *args) {
    CLEANUP(json_release) json_t *params = args_match(args);
    CLEANUP(timeline_free) Timeline timeline = {0};
    Period period = {0};

    if (history_source_period(source, args, &period) != STATUS_DONE)
        return STATUS_USAGE;
    timeline_init(&timeline, period);
    if (source->status && params)
        rpc_each_timer(rpc, params, add_calendar, &timeline);

    bool is_approximate = replay_rows(&timeline, &source->files, args->words[0]).has_old_rows;
    chart_print(stdout, &timeline);
    if (is_approximate)
        notice(OLD_ROWS_REMARK);
    return STATUS_DONE;
}

Status command_history(RpcClient *rpc, const Args *args) {
    CLEANUP(history_source_free) HistorySource source = {0};

    if (args->given[OPTION_CHART] && args->given[OPTION_JSON])
        return fail(STATUS_USAGE,
                    "--chart does not go with --json. For totals, use 'noshctl report --json'.");
    Status status = history_source_load(&source, rpc, args, args->given[OPTION_CHART] != NULL);
    if (status != STATUS_DONE)
        return status;
    if (source.is_off)
        return fail(STATUS_FAILED, "There is no history, since HistorySize is 0.");
    if (args->given[OPTION_CHART] && source.summary.n_rows > 0)
        return print_chart(rpc, &source, args);
    /* A simulated date may be ahead of this machine's. */
    print_rows(args, &source,
               max64(realtime_ms(), source.summary.stretch_ends[0].unix_ms) / MS_PER_SEC);
    return STATUS_DONE;
}

/* `noshctl report`. */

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
    Period period = {0};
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
