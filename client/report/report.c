#include "report/report.h"

#include "calendar/civil.h"
#include "shared/messages.h"

Phrase phrase_day(int64_t day) {
    Date date = civil_date_of(day);

    return phrase("%s %02d-%02d", civil_weekday_name(day), date.month, date.day);
}

Phrase phrase_time(LocalTime time) {
    int64_t minute = floor_div(time.unix_ms + time.offset_ms, MS_PER_MIN);
    int64_t day = floor_div(minute, MS_PER_DAY / MS_PER_MIN);
    int into_day = (int)(minute - day * (MS_PER_DAY / MS_PER_MIN));
    Date date = civil_date_of(day);

    return phrase("%s %04d-%02d-%02d %02d:%02d", civil_weekday_name(day), date.year, date.month,
                  date.day, into_day / 60, into_day % 60);
}

Phrase phrase_period(Period period) {
    return phrase("%s to %s", phrase_time(period.from).text, phrase_time(period.to).text);
}

Phrase phrase_hours(int64_t ms) {
    if (ms < MS_PER_DAY)
        return phrase("%s", duration_brief(ms).text);
    return phrase("%jdh %jdmin", (intmax_t)(ms / MS_PER_HOUR), (intmax_t)(ms / MS_PER_MIN % 60));
}

/* A history may begin after the timeline does, so the average is over the time that is drawn. */
Phrase phrase_time_awake(const Timeline *timeline) {
    int64_t drawn_ms = 0, awake_ms = timeline->totals.awake_ms;

    for (const DeviceDay *day = timeline->days; day < timeline->days + timeline->n_days; day++)
        for (size_t cell = 0; cell < CELLS_PER_DAY; cell++)
            for (Power power = 0; power < N_POWERS; power++)
                drawn_ms += day->power_ms[cell][power];
    if (drawn_ms <= MS_PER_DAY)
        return phrase_hours(awake_ms);
    int64_t daily_ms = (int64_t)((double)awake_ms / (double)drawn_ms * (double)MS_PER_DAY);

    daily_ms = (daily_ms + MS_PER_SEC / 2) / MS_PER_SEC * MS_PER_SEC;
    Phrase daily = daily_ms > MS_PER_DAY - MS_PER_MIN ? phrase("24h") : phrase_hours(daily_ms);

    return phrase("%s, or %s a day", phrase_hours(awake_ms).text, daily.text);
}

Phrase phrase_failure(const Failure *failure) {
    if (failure->count == 1)
        return phrase("%s: %s", phrase_time(failure->last).text, failure->reason);
    return phrase("%s, the last of %jd: %s", phrase_time(failure->last).text,
                  (intmax_t)failure->count, failure->reason);
}

#define LEGEND "# running   X failed   o missed   Device: = on   z asleep   . off   ? not known"
/*
 * A power-off of five minutes always shows, since one of the two letters that it touches has half.
 */
#define NOTICEABLE_MS (150 * MS_PER_SEC)

enum { LETTERS_PER_DAY = 48, CELLS_PER_LETTER = CELLS_PER_DAY / LETTERS_PER_DAY };

static char letter_of(const DeviceDay *device, const JobDay *jobs, size_t first_cell) {
    int64_t ms[N_POWERS] = {0};
    unsigned marks = 0;

    for (size_t cell = first_cell; cell < first_cell + CELLS_PER_LETTER; cell++) {
        marks |= jobs->marks[cell];
        for (Power power = 0; power < N_POWERS; power++)
            ms[power] += device->power_ms[cell][power];
    }
    if (marks & MARK_FAILED)
        return 'X';
    if (marks & (MARK_RUNNING | MARK_MISSED))
        return marks & MARK_RUNNING ? '#' : 'o';
    if (max64(ms[POWER_OFF], ms[POWER_UNKNOWN]) >= NOTICEABLE_MS)
        return ms[POWER_OFF] >= ms[POWER_UNKNOWN] ? '.' : '?';
    if (ms[POWER_ASLEEP] > ms[POWER_ON])
        return 'z';
    return ms[POWER_ON] > 0 ? '=' : ' ';
}

/* A column has room for five digits. */
static void print_count(FILE *out, int64_t count) {
    if (count < 100000)
        fprintf(out, " %5jd", (intmax_t)count);
    else if (count < 10000000)
        fprintf(out, " %4jdk", (intmax_t)(count / 1000));
    else
        fprintf(out, " %4jdM", (intmax_t)(count / 1000000));
}

void chart_print(FILE *out, const Timeline *timeline) {
    fprintf(out, "%-11s%-12s%-12s%-12s%-13s %5s %5s %5s\n", "DAY", "00:00", "06:00", "12:00",
            "18:00", "RAN", "FAIL", "MISS");
    for (size_t day = 0; day < timeline->n_days; day++) {
        JobDay jobs = timeline_sum_day(timeline, day);
        char letters[LETTERS_PER_DAY + 1] = "";

        for (size_t i = 0; i < LETTERS_PER_DAY; i++)
            letters[i] = letter_of(&timeline->days[day], &jobs, i * CELLS_PER_LETTER);
        fprintf(out, "%s |%s|", phrase_day(timeline->first_day + (int64_t)day).text, letters);
        if (jobs.totals.ran + jobs.totals.failed + jobs.totals.missed > 0) {
            print_count(out, jobs.totals.ran);
            print_count(out, jobs.totals.failed);
            print_count(out, jobs.totals.missed);
        }
        fputc('\n', out);
    }
    fputs("\n" LEGEND "\n", out);
}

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
