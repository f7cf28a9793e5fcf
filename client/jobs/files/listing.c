#include "jobs/files/listing.h"

#include "base/duration.h"
#include "base/text.h"
#include "calendar/date.h"
#include "jobs/command_words.h"
#include "shared/messages.h"
#include "typed/outlook.h"

enum { N_TIMES = 3 };

static void put_line(FILE *out, const char *start, const char *text) {
    CLEANUP(free_chars) char *safe = printable(text);

    fprintf(out, "%s%s\n", start, safe);
}

static void put_option(FILE *out, const Job *job, Option option) {
    const char *value;
    TEXT(start, 32);

    text_printf(&start, "%s = ", key_name(option));
    if (job_options[option].kind == KIND_SCHEDULE) {
        TypedSchedule schedule = job_typed_schedule(job, option);

        for (size_t i = 0; i < schedule.n_parts; i++)
            put_line(out, start.data, typed_part_text(&schedule.parts[i], SPELLING_TYPED).text);
        return;
    }
    for (size_t i = 0; (value = job_value(job, option, i)); i++) {
        CLEANUP(free_chars) char *spelled = job_file_spell(option, value);

        put_line(out, start.data,
                 option_is_duration(&job_options[option]) && job->number[option] >= 0
                     ? duration_exact(job->number[option]).text
                     : spelled);
    }
}

static void put_times(FILE *out, const Job *job, int64_t from_ms) {
    CalendarSpec spec = job_calendar_spec(job);
    Window window = {from_ms};

    if (!job->given[OPTION_AT]) {
        fprintf(out, "# Next: %s after it is first applied, and so on\n",
                duration_exact(spec.every_ms).text);
        return;
    }
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_of(&spec)};
    for (int i = 0; schedule.calendar && i < N_TIMES; i++) {
        window = schedule_next_occurrence(&schedule, window);
        if (window.opens_ms / MS_PER_SEC >= ZONE_SEC_MAX)
            break;
        fprintf(out, "# %s: %s%s%s\n",
                i                           ? "Then"
                : window.opens_ms < from_ms ? "Now"
                                            : "Next",
                date_plain(window.opens_ms).text, window.closes_ms ? " to " : "",
                window.closes_ms ? date_plain(window.closes_ms).text : "");
    }
    Phrase summary =
        schedule.calendar ? schedule_summary_of(schedule.calendar, from_ms) : (Phrase){""};
    if (*summary.text)
        put_line(out, "# ", summary.text);
    free(schedule.calendar);
}

static void put_schedule_in_force(FILE *out, const Job *job) {
    static const Option options[] = {OPTION_AT, OPTION_UNTIL, OPTION_EVERY, OPTION_LOCATION};

    for (size_t i = 0; job && i < ARRAY_SIZE(options); i++)
        if (job->given[options[i]])
            put_line(out, phrase("# Still in force: %s = ", key_name(options[i])).text,
                     job_value(job, options[i], 0));
}

static void put_variable_names(FILE *out, const Job *job) {
    const char *variable;

    for (size_t i = 0; (variable = job_value(job, OPTION_SETENV, i)); i++)
        fprintf(out, "# It sets %.*s.\n", (int)strcspn(variable, "="), variable);
}

static void put_job(FILE *out, const JobSection *section, int64_t from_ms) {
    const Job *job = &section->job;
    CLEANUP(free_chars) char *command = command_join(strings_at(&job->command, 0), &job->command);

    fprintf(out, "[%s]\n", job->name);
    if (section->is_disabled)
        fputs("enabled = no\n", out);
    if (section->is_absent)
        fputs("# This job DOES NOT RUN until its error is fixed.\n", out);
    else if (section->has_error)
        fputs(
            "# An error keeps this job from being changed. If it has run before, it goes on as it "
            "was.\n",
            out);
    put_schedule_in_force(out, section->in_force);
    if (section->has_error && section->is_usable)
        fputs("# If not, it gets what the files before the error say:\n", out);
    if (!section->is_usable)
        return;
    if (job->command.count > 0)
        put_line(out, "command = ", command);
    for (Option option = 0; option < N_JOB_OPTIONS; option++)
        if (from_ms != NEVER || (option != OPTION_SETENV && option != OPTION_PAYLOAD))
            put_option(out, job, option);
    if (from_ms == NEVER)
        put_variable_names(out, job);
    if (job->has_implied_wake)
        fputs("# Since it has 'on', and another job wakes the device:\nwake = yes\n", out);
    for (size_t i = 0; i < job->files.count; i++)
        put_line(out, "# From ", strings_at(&job->files, i));
    if (section->is_finished)
        fputs("# Finished: its last time has passed\n", out);
    else if (from_ms != NEVER)
        put_times(out, job, from_ms);
}

void listing_print_jobs(FILE *out, const MergedJobs *merged, int64_t from_ms) {
    for (size_t i = 0; i < merged->count; i++) {
        put_job(out, &merged->all[i], from_ms);
        fputc('\n', out);
    }
}

void listing_print_diagnostics(FILE *out, const Diagnostics *diagnostics) {
    for (size_t i = 0; i < diagnostics->count; i++)
        fprintf(out, "%s\n", diagnostics->all[i].text);
    if (diagnostics->n_errors > DIAGNOSTICS_MAX)
        fprintf(out, "And %zu more errors.\n", diagnostics->n_errors - DIAGNOSTICS_MAX);
}
