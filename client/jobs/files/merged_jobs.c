#include "jobs/files/merged_jobs.h"

#include "base/nearest.h"
#include "base/text.h"
#include "jobs/command_words.h"
#include "jobs/machine.h"
#include "jobs/validate.h"
#include "shared/messages.h"
#include "typed/typed_location.h"

struct MergedLine {
    const JobFileLine *entry;
    size_t file;
};

static void section_free(JobSection *section) {
    job_free(&section->job);
}

static void apply_line(JobSection *section, const JobFileLine *entry, bool is_first) {
    Job *job = &section->job;
    int64_t is_enabled = true;

    section->where[entry->key] = entry->where;
    if (entry->key == LINE_HEADING) {
        strings_add(&job->files, entry->where.file);
    } else if (entry->key == OPTION_ENABLED) {
        read_bool(entry->value, &is_enabled);
        section->is_disabled = !is_enabled;
        job->enabled_by = entry->where.file;
    } else if (entry->key == OPTION_COMMAND) {
        strings_free(&job->command);
        job->command = command_split(entry->value, &(ErrorMessage){0});
    } else {
        if (is_first)
            job_clear(job, entry->key);
        if (*entry->value)
            job_set_typed(job, entry->key, "", entry->value, &(ErrorMessage){0});
        else
            job_set_empty(job, entry->key);
    }
}

/* Returns the index of the first file in which the job has an invalid line, or `n_files`. */
static size_t apply_lines(JobSection *section, MergedLines lines) {
    size_t invalid = lines.n_files;

    *section = (JobSection){{lines.all->entry->job, .is_system = true}, lines};
    for (const MergedLine *line = lines.all;
         line < lines.all + lines.count && line->file < lines.n_files; line++) {
        const JobFileLine *entry = line->entry;

        if (entry->key != LINE_INVALID)
            apply_line(section, entry, section->where[entry->key].file != entry->where.file);
        else if (line->file < invalid)
            invalid = line->file;
    }
    return invalid;
}

static bool follows_sun(const Job *job) {
    CalendarSpec spec = job_calendar_spec(job);

    spec.location = "0,0";
    Calendar *calendar = calendar_of(&spec);
    bool result = calendar && calendar_follows_sun(calendar);
    free(calendar);
    return result;
}

/* The last of a job's files has to stay one that has a section for it. */
static void put_first(Strings *files, const char *path) {
    Strings all = {0};

    strings_add(&all, path);
    strings_add_all(&all, files);
    strings_free(files);
    *files = all;
}

/*
 * Gives the job the files' shared location. Returns false if a later file has an error above its
 * first section, since that may have been another location.
 */
static bool give_location(const JobFileSet *file_set, size_t n_files, Job *job) {
    if (job->given[OPTION_LOCATION] || !follows_sun(job))
        return true;
    for (const JobFile *file = file_set->files + n_files; file-- > file_set->files;) {
        if (!file->location && file->has_stray_error)
            return false;
        if (!file->location)
            continue;
        if (*file->location)
            job_set_typed(job, OPTION_LOCATION, "", file->location, &(ErrorMessage){0});
        if (!strings_have(&job->files, file->path))
            put_first(&job->files, file->path);
        break;
    }
    return true;
}

/* If a later file has changed `at` and kept `until`, makes the job as it was before that file. */
static bool find_earlier_opening(const JobSection *section, JobSection *before) {
    MergedLines lines = section->lines;
    size_t at_file = 0, until_file = lines.n_files;

    for (const MergedLine *line = lines.all;
         line < lines.all + lines.count && line->file < lines.n_files; line++) {
        at_file = line->entry->key == OPTION_AT ? line->file : at_file;
        until_file = line->entry->key == OPTION_UNTIL ? line->file : until_file;
    }
    lines.n_files = at_file;
    apply_lines(before, lines);
    return until_file < at_file;
}

static bool validate_job(const MergedJobs *merged, const JobSection *section, OptionError *error) {
    CLEANUP(section_free) JobSection before;
    const Job *job = &section->job;
    WindowContext context = {find_earlier_opening(section, &before) ? &before.job : NULL,
                             string_set_has(&merged->windows, job_window_name(job, true).text)};
    ParsedCalendar parsed;

    error->option = OPTION_COMMAND;
    if (job->command.count == 0 && job->given[OPTION_OFF] && !job->given[OPTION_ON])
        return error_set(
            &error->why,
            "'off' needs something to undo. Add 'on = PROGRAM' or 'command = PROGRAM'.");
    if (job->command.count == 0 && !job->given[OPTION_ON])
        return error_set(&error->why,
                         "It has no command. Add a line 'command = PROGRAM', or fix its name.");
    error->option = OPTION_AT;
    if (!job->given[OPTION_LOCATION] && follows_sun(job))
        return error_set(&error->why,
                         "The sun needs a place. Add a line such as 'location = 47.37, 8.54'.");
    return validate_timing(job, "", &parsed, error) && validate_steps(job, true, error) &&
           validate_meaning(job, &parsed, context, error) && validate_limits(job, error);
}

static bool find_program(JobSection *section, OptionError *error) {
    Path program;

    error->option = OPTION_COMMAND;
    if (section->job.command.count > 0) {
        if (!locate_program(strings_at(&section->job.command, 0), SYSTEMD_PATH, &program,
                            &error->why))
            return false;
        section->job.program = strings_add(&section->job.strings, program.text);
    }
    section->is_located = locate_steps(&section->job, SYSTEMD_PATH, &error->option, &error->why);
    return section->is_located;
}

static bool find_user(Job *job, OptionError *error) {
    error->option = OPTION_UID;
    return !job->given[OPTION_UID] || locate_user(job->given[OPTION_UID], &job->uid, &error->why);
}

static SourceLine where_of(const JobSection *section, Option key) {
    return section->where[key != NO_OPTION && section->where[key].file ? key : LINE_HEADING];
}

/* Its program may be on a disk that is mounted only for the job. */
static bool may_come_later(const Job *job) {
    return job_has_property(job, "RequiresMountsFor=") &&
           (job->command.count == 0 || *strings_at(&job->command, 0) == '/');
}

static void add_warnings(MergedJobs *merged, JobSection *section) {
    Diagnostics *diagnostics = &merged->file_set->diagnostics;
    OptionError error;

    if (section->job.given[OPTION_LOCATION] &&
        !location_fits_zone(section->job.location, &error.why))
        diagnostics_add_warnings(diagnostics, where_of(section, OPTION_LOCATION), error.why.text);
    Job as_written = section->job;

    if (!section->is_located && !find_program(section, &error)) {
        if (!may_come_later(&section->job))
            error_set(&error.why, "%s If it is missing on the device too, the job is refused.",
                      error.why.text);
        diagnostics_add_warnings(diagnostics, where_of(section, error.option), error.why.text);
    }
    /* A unit must not change with whether a disk happens to be mounted. */
    for (Option option = FIRST_RUNNER_OPTION; option < FIRST_UNIT_OPTION; option++)
        section->job.given[option] = as_written.given[option];
    if (!merged->for_use && !find_user(&section->job, &error))
        diagnostics_add_warnings(diagnostics, where_of(section, error.option), error.why.text);
}

/* Builds the job from these lines. An `error` with no text has been reported already. */
static bool build_job(const MergedJobs *merged, JobSection *section, MergedLines lines,
                      OptionError *error) {
    bool lines_are_valid = apply_lines(section, lines) == lines.n_files;
    Job *job = &section->job;

    *error = (OptionError){0};
    job->program = strings_at(&job->command, 0);
    job_move_days_to_at(job);
    return lines_are_valid && !section->is_disabled &&
           give_location(merged->file_set, lines.n_files, job) &&
           validate_job(merged, section, error) &&
           (!merged->for_use ||
            ((may_come_later(job) || find_program(section, error)) && find_user(job, error)));
}

/* Drops the last files, one by one, until those that are left describe a valid job. */
static void fall_back(const MergedJobs *merged, JobSection *section) {
    MergedLines lines = section->lines;

    section->is_usable = false;
    while (!section->is_usable && !section->is_disabled && lines.n_files > lines.all->file + 1) {
        lines.n_files--;
        section_free(section);
        section->is_usable = build_job(merged, section, lines, &(OptionError){0});
    }
    section->is_disabled = false;
    section->has_error = true;
}

static void add_job(MergedJobs *merged, MergedLines lines) {
    JobSection *section = &merged->all[merged->count++];
    OptionError error;

    section->is_usable = build_job(merged, section, lines, &error);
    if (section->is_usable)
        add_warnings(merged, section);
    else if (error.why.text[0])
        merged_jobs_refuse(merged, section, error.option, error.why.text);
    else if (!section->is_disabled)
        fall_back(merged, section);
}

static void note_window(MergedJobs *merged, MergedLines lines) {
    CLEANUP(section_free) JobSection section;

    apply_lines(&section, lines);
    Phrase name = job_window_name(&section.job, false);
    if (*name.text && !section.is_disabled)
        string_set_add(&merged->windows, name.text);
}

static void for_each_job(MergedJobs *merged, size_t n_lines,
                         void (*act)(MergedJobs *, MergedLines)) {
    const MergedLine *lines = merged->lines;

    for (size_t first = 0, end = 0; first < n_lines; first = end) {
        while (end < n_lines && strcmp(lines[end].entry->job, lines[first].entry->job) == 0)
            end++;
        act(merged, (MergedLines){lines + first, end - first, merged->file_set->count});
    }
}

static int by_job(const void *left, const void *right) {
    const MergedLine *a = left, *b = right;
    int order = strcmp(a->entry->job, b->entry->job);

    return order                ? order
           : a->file != b->file ? (a->file > b->file) - (a->file < b->file)
                                : a->entry->where.line - b->entry->where.line;
}

void merged_jobs_make(MergedJobs *merged, JobFileSet *file_set, bool for_use) {
    size_t count = 0, n_sections = 0;
    MergedLine *lines = grow(NULL, 0, sizeof(MergedLine));

    for (size_t file = 0; file < file_set->count; file++) {
        lines = grow(lines, count + file_set->files[file].n_entries, sizeof(MergedLine));
        for (size_t i = 0; i < file_set->files[file].n_entries; i++) {
            lines[count++] = (MergedLine){&file_set->files[file].entries[i], file};
            n_sections += file_set->files[file].entries[i].key == LINE_HEADING;
        }
    }
    qsort(lines, count, sizeof(MergedLine), by_job);
    *merged = (MergedJobs){file_set, grow(NULL, n_sections, sizeof(JobSection)), .lines = lines,
                           .for_use = for_use};
    for_each_job(merged, count, note_window);
    for_each_job(merged, count, add_job);
}

void merged_jobs_free(MergedJobs *merged) {
    while (merged->count > 0)
        section_free(&merged->all[--merged->count]);
    free(merged->all);
    free(merged->lines);
    string_set_free(&merged->windows);
}

static int by_name(const void *name, const void *section) {
    return strcmp(name, ((const JobSection *)section)->job.name);
}

JobSection *merged_jobs_find(const MergedJobs *merged, const char *name) {
    return bsearch(name, merged->all, merged->count, sizeof(JobSection), by_name);
}

void merged_jobs_check_disabled(MergedJobs *merged, const JobList *installed,
                                const Strings *added) {
    for (const JobSection *section = merged->all; section < merged->all + merged->count;
         section++) {
        Nearest nearest = {.typed = section->job.name};

        if (!section->is_disabled || section->job.command.count > 0 ||
            section->job.given[OPTION_ON] || job_list_find(installed, section->job.name) ||
            strings_have(added, section->job.name))
            continue;
        for (size_t i = 0; i < merged->count && merged->count <= DIAGNOSTICS_MAX; i++)
            if (!merged->all[i].is_disabled)
                nearest_offer(&nearest, merged->all[i].job.name);
        for (size_t i = 0; i < installed->count && merged->count <= DIAGNOSTICS_MAX; i++)
            nearest_offer(&nearest, installed->all[i].name);
        bool is_near = nearest_is_close(&nearest);

        /* On a computer with no jobs, a named file may be meant for a device that has this one. */
        if (is_near || merged->file_set->is_whole || installed->count > 0)
            diagnostics_add_isolated_error(
                &merged->file_set->diagnostics, where_of(section, LINE_HEADING),
                phrase("There is no job %s to disable. %s", section->job.name,
                       is_near ? phrase("Did you mean [%s]?", nearest.best).text
                               : "Fix the name, or remove the section.")
                    .text);
    }
}

void merged_jobs_imply_wake(MergedJobs *merged, const JobList *installed) {
    bool any_wakes = false;

    for (const JobSection *section = merged->all; section < merged->all + merged->count; section++)
        any_wakes |= section->is_usable && section->job.number[OPTION_WAKE];
    for (const Job *job = installed->all; job < installed->all + installed->count; job++) {
        const JobSection *section = merged_jobs_find(merged, job->name);

        any_wakes |=
            job->number[OPTION_WAKE] && (section ? section->has_error : !job_is_from_files(job));
    }
    for (JobSection *section = merged->all; section < merged->all + merged->count; section++)
        section->job.has_implied_wake = any_wakes && job_follows_wake(&section->job);
}

void merged_jobs_refuse(MergedJobs *merged, JobSection *section, Option key,
                        const char *sentences) {
    SourceLine where = where_of(section, key);

    diagnostics_add_error(&merged->file_set->diagnostics, where, "[%s]: %s", section->job.name,
                          sentences);
    job_file_set_find(merged->file_set, where.file)->has_error = true;
    fall_back(merged, section);
}
