#include "jobs/files/report.h"

#include "base/duration.h"
#include "calendar/date.h"
#include "shared/outlook.h"
#include "shared/shell.h"
#include "shared/status.h"

enum { N_TIMES = 3 };

static void put_line(FILE *out, const char *start, const char *text) {
    CLEANUP(free_chars) char *safe = printable(text);

    fprintf(out, "%s%s\n", start, safe);
}

static void put_option(FILE *out, const Job *job, Option option) {
    const Repeats *repeats = job_repeats(job, option);
    Kind kind = job_rules[option].kind;
    TEXT(start, 32);

    text_printf(&start, "%s = ", key_name(option));
    for (size_t i = 0; repeats && i < repeats->count; i++)
        put_line(out, start.data, repeats->values[i]);
    if (!repeats && job->given[option])
        put_line(out, start.data,
                 kind == KIND_DURATION ? duration_exact(job->number[option]).text
                 : kind == KIND_BOOL   ? (job->number[option] ? "yes" : "no")
                                       : job_text(job, option));
}

static void put_times(FILE *out, const Job *job, int64_t from_ms) {
    Wording wording = job_wording(job);
    Window window = {from_ms};

    if (!job->given[OPTION_AT]) {
        fprintf(out, "# Next: %s after it is first applied, and so on\n",
                duration_exact(wording.every_ms).text);
        return;
    }
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_of(&wording)};
    for (int i = 0; schedule.calendar && i < N_TIMES; i++) {
        window = outlook_following(&schedule, window);
        if (window.opens_ms / MS_PER_SEC >= ZONE_SEC_MAX)
            break;
        fprintf(out, "# %s: %s%s%s\n",
                i                           ? "Then"
                : window.opens_ms < from_ms ? "Now"
                                            : "Next",
                date_plain(window.opens_ms).text, window.closes_ms ? " to " : "",
                window.closes_ms ? date_plain(window.closes_ms).text : "");
    }
    Outlook outlook =
        schedule.calendar ? outlook_of(schedule.calendar, from_ms) : (Outlook){"", ""};
    if (outlook.sentence[0])
        put_line(out, "# ", outlook.sentence);
    for (char *rest = outlook.warnings, *line; (line = strsep(&rest, "\n")) && *line;)
        put_line(out, "# Warning: ", line);
    free(schedule.calendar);
}

static void put_job(FILE *out, const Listed *listed, int64_t from_ms) {
    const Job *job = &listed->job;
    TEXT(command, SHEET_BYTES_MAX);

    fprintf(out, "[%s]\n", job->name);
    if (listed->is_disabled)
        fputs("enabled = no\n", out);
    if (listed->is_absent)
        fputs("# This job DOES NOT RUN until its fault is mended.\n", out);
    else if (listed->has_fault)
        fputs("# A fault keeps this job from being changed. If it has run before, it goes on as it "
              "was.\n",
              out);
    if (listed->has_fault && listed->is_usable)
        fputs("# If not, it gets what the files before the fault say:\n", out);
    if (!listed->is_usable)
        return;
    shell_add_all(&command, job->command);
    put_line(out, "command = ", command.data);
    for (Option option = 0; option < N_JOB_OPTIONS; option++)
        put_option(out, job, option);
    for (size_t i = 0; i < json_array_size(job->files); i++)
        put_line(out, "# From ", word_at(job->files, i));
    if (listed->is_finished)
        fputs("# Finished: its last time has passed\n", out);
    else if (from_ms != NEVER)
        put_times(out, job, from_ms);
}

void report_jobs(FILE *out, const Catalog *catalog, int64_t from_ms) {
    for (size_t i = 0; i < catalog->count; i++) {
        put_job(out, &catalog->all[i], from_ms);
        fputc('\n', out);
    }
}

void report_faults(FILE *out, const Faults *faults) {
    for (size_t i = 0; i < faults->n_notes; i++)
        fprintf(out, "%s\n", faults->notes[i].text);
    if (faults->n_faults > NOTES_MAX)
        fprintf(out, "And %zu more faults.\n", faults->n_faults - NOTES_MAX);
}
