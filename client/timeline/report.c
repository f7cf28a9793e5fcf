#include "timeline/report.h"

#include "shared/paragraph.h"
#include "shared/status.h"
#include "timeline/chart.h"
#include "timeline/phrases.h"

enum { LABEL_COLUMNS = 14, NAME_COLUMNS = 24 };

void report_free(Report *report) {
    strings_free(&report->labels);
    strings_free(&report->facts);
    strings_free(&report->warnings);
    strings_free(&report->findings);
    strings_free(&report->unknowns);
    strings_free(&report->remarks);
    timeline_free(&report->timeline);
}

void report_add_fact(Report *report, const char *label, const char *format, ...) {
    TEXT(text, 2 * KIB);
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&text, format, arguments);
    va_end(arguments);
    strings_add(&report->labels, label);
    strings_add(&report->facts, text.data);
}

static json_t *job_to_json(const TimelineJob *job) {
    const JobTotals *totals = &job->totals;
    const Failure *failure = &job->failures[0];

    return json_pack(
        "{ss ss? sI sI sI sI sI so?}", "name", job->name, "pause", *job->pause ? job->pause : NULL,
        "ran", (json_int_t)totals->ran, "failed", (json_int_t)totals->failed, "missed",
        (json_int_t)totals->missed, "unmet", (json_int_t)totals->unmet, "running_ms",
        (json_int_t)totals->running_ms, "last_failure",
        failure->count == 0 ? NULL
                            : json_pack("{sI so}", "unix_ms", (json_int_t)failure->last.unix_ms,
                                        "reason", json_string_nocheck(failure->reason)));
}

json_t *report_to_json(const Report *report) {
    const Timeline *timeline = &report->timeline;
    json_t *jobs = json_array();

    for (size_t i = 0; i < timeline->n_jobs; i++)
        json_array_append_new(jobs, job_to_json(timeline->jobs[i]));
    return json_pack(
        "{sI sI sI sI sI so so so so so}", "from_unix_ms",
        (json_int_t)timeline->period.from.unix_ms, "to_unix_ms",
        (json_int_t)timeline->period.to.unix_ms, "boots", (json_int_t)timeline->totals.boots,
        "power_cuts", (json_int_t)timeline->totals.power_cuts, "awake_ms",
        (json_int_t)timeline->totals.awake_ms, "jobs", jobs, "warnings",
        strings_to_json(&report->warnings), "findings", strings_to_json(&report->findings),
        "unknowns", strings_to_json(&report->unknowns), "remarks",
        strings_to_json(&report->remarks));
}

static void print_labelled(FILE *out, const char *label, const char *text) {
    if (!*text)
        return;
    fprintf(out, "%*s:", LABEL_COLUMNS - 1, label);
    paragraph_print(out, LABEL_COLUMNS, text);
}

static void print_sentences(FILE *out, const char *label, const Strings *sentences) {
    for (size_t i = 0; strings_at(sentences, i); i++) {
        fprintf(out, "\n%s", label);
        paragraph_print(out, strlen(label), strings_at(sentences, i));
    }
}

static void print_job(FILE *out, const TimelineJob *job) {
    if (!*job->schedule && job->failures[0].count == 0 && !*job->condition_said)
        return;
    fputc('\n', out);
    print_labelled(out, "Job", job->name);
    print_labelled(out, "Schedule", job->schedule);
    print_labelled(out, "Next run", job->next);
    if (job->failures[0].count > 0)
        print_labelled(out, "Last failure", phrase_failure(&job->failures[0]).text);
    print_labelled(out, "Last unmet", job->condition_said);
}

static void print_totals(FILE *out, const Timeline *timeline) {
    TEXT(boots, 80);

    text_printf(&boots, "%jd", (intmax_t)timeline->totals.boots);
    if (timeline->totals.power_cuts > 0)
        text_printf(&boots, ", of which %jd after a power cut",
                    (intmax_t)timeline->totals.power_cuts);
    fputc('\n', out);
    print_labelled(out, "Period", phrase_period(timeline->period).text);
    print_labelled(out, "Boots", boots.data);
    print_labelled(out, "Awake", phrase_time_awake(timeline).text);
    if (timeline->n_jobs > 0)
        fprintf(out, "\n%-*s %9s %9s %9s %9s %14s\n", NAME_COLUMNS, "JOB", "RAN", "FAILED",
                "MISSED", "UNMET", "RUNNING");
    for (size_t i = 0; i < timeline->n_jobs; i++) {
        const TimelineJob *job = timeline->jobs[i];
        bool is_long = strlen(job->name) > NAME_COLUMNS;

        if (is_long)
            fprintf(out, "%s\n", job->name);
        fprintf(out, "%-*s %9jd %9jd %9jd %9jd %14s\n", NAME_COLUMNS, is_long ? "" : job->name,
                (intmax_t)job->totals.ran, (intmax_t)job->totals.failed,
                (intmax_t)job->totals.missed, (intmax_t)job->totals.unmet,
                phrase_hours(job->totals.running_ms).text);
    }
}

void report_print(FILE *out, const Report *report) {
    for (size_t i = 0; i < report->facts.count; i++)
        print_labelled(out, report->labels.all[i], report->facts.all[i]);
    print_sentences(out, "Warning:", &report->warnings);
    print_sentences(out, "Trouble:", &report->findings);
    print_sentences(out, "Unknown:", &report->unknowns);
    for (size_t i = 0; i < report->timeline.n_jobs; i++)
        if (*report->timeline.jobs[i]->pause)
            fprintf(out, "\nNot running: %s is %s.\n", report->timeline.jobs[i]->name,
                    report->timeline.jobs[i]->pause);
    for (size_t i = 0; !report->is_preview && i < report->timeline.n_jobs; i++)
        print_job(out, report->timeline.jobs[i]);
    print_totals(out, &report->timeline);
    fputc('\n', out);
    chart_print(out, &report->timeline);
    print_sentences(out, "Note:", &report->remarks);
}
