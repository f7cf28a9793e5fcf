#include "jobs/files/merged_jobs.h"

#include "base/nearest.h"
#include "jobs/command_words.h"
#include "jobs/locate.h"
#include "jobs/validate.h"
#include "shared/fields.h"
#include "shared/phrase.h"
#include "shared/status.h"
#include "typed/location.h"
#include "typed/windows.h"

struct MergedLine {
    const JobFileLine *entry;
    size_t file;
};

static void config_free(JobConfig *config) {
    job_free(&config->job);
}

static void apply_line(JobConfig *config, const JobFileLine *entry, bool is_first) {
    Job *job = &config->job;
    int64_t is_enabled = true;

    config->where[entry->key] = entry->where;
    if (entry->key == LINE_HEADING) {
        words_add(job->files, entry->where.file);
    } else if (entry->key == OPTION_ENABLED) {
        read_bool(entry->value, &is_enabled);
        config->is_disabled = !is_enabled;
        job->enabled_by = entry->where.file;
    } else if (entry->key == OPTION_COMMAND) {
        json_decref(job->command);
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

/* Returns the index of the first file in which the job has a faulty line, or `n_files`. */
static size_t apply_lines(JobConfig *config, MergedLines lines) {
    size_t faulty = lines.n_files;

    *config = (JobConfig){
        {lines.all->entry->job, .files = json_array(), .is_system = true, .strings = json_array()},
        lines};
    for (const MergedLine *line = lines.all;
         line < lines.all + lines.count && line->file < lines.n_files; line++) {
        const JobFileLine *entry = line->entry;

        if (entry->key != LINE_FAULTY)
            apply_line(config, entry, config->where[entry->key].file != entry->where.file);
        else if (line->file < faulty)
            faulty = line->file;
    }
    return faulty;
}

static bool follows_sun(const Job *job) {
    CalendarSpec spec = job_calendar_spec(job);

    spec.location = "0,0";
    Calendar *calendar = calendar_of(&spec);
    bool result = calendar && calendar_follows_sun(calendar);
    free(calendar);
    return result;
}

/*
 * Gives the job the files' shared location. Returns false if a later file has a fault above its
 * first section, since that may have been another location.
 */
static bool give_location(const JobFileSet *file_set, size_t n_files, Job *job) {
    if (job->given[OPTION_LOCATION] || !follows_sun(job))
        return true;
    for (const JobFile *file = file_set->files + n_files; file-- > file_set->files;) {
        if (!file->location && file->has_stray_fault)
            return false;
        if (!file->location)
            continue;
        if (*file->location)
            job_set_typed(job, OPTION_LOCATION, "", file->location, &(ErrorMessage){0});
        if (!words_have(job->files, file->path))
            json_array_insert_new(job->files, 0, json_string_nocheck(file->path));
        break;
    }
    return true;
}

/* If a later file has changed `at` and kept `until`, makes the job as it was before that file. */
static bool find_earlier_opening(const JobConfig *config, JobConfig *before) {
    MergedLines lines = config->lines;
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

static bool validate_job(const MergedJobs *merged, const JobConfig *config, OptionError *error) {
    CLEANUP(config_free) JobConfig before;
    const Job *job = &config->job;
    WindowContext context = {find_earlier_opening(config, &before) ? &before.job : NULL,
                             json_object_get(merged->windows, job_window_name(job, true).text)};
    ParsedCalendar parsed;

    error->option = OPTION_COMMAND;
    if (!job->command && job->given[OPTION_OFF] && !job->given[OPTION_ON])
        return error_set(
            &error->why,
            "'off' needs something to undo. Add 'on = PROGRAM' or 'command = PROGRAM'.");
    if (!job->command && !job->given[OPTION_ON])
        return error_set(&error->why,
                         "It has no command. Add a line 'command = PROGRAM', or fix its name.");
    error->option = OPTION_AT;
    if (!job->given[OPTION_LOCATION] && follows_sun(job))
        return error_set(&error->why,
                         "The sun needs a place. Add a line such as 'location = 47.37, 8.54'.");
    return validate_timing(job, "", &parsed, error) && validate_steps(job, true, error) &&
           validate_meaning(job, &parsed, context, error) && validate_limits(job, error);
}

static bool find_program(JobConfig *config, OptionError *error) {
    Path program;

    error->option = OPTION_COMMAND;
    if (config->job.command) {
        if (!locate_program(word_at(config->job.command, 0), SYSTEMD_PATH, &program, &error->why))
            return false;
        config->job.program = words_add(config->job.strings, program.text);
    }
    config->is_located =
        locate_steps(&config->job, SYSTEMD_PATH, config->job.strings, &error->option, &error->why);
    return config->is_located;
}

static bool find_user(Job *job, OptionError *error) {
    error->option = OPTION_UID;
    return !job->given[OPTION_UID] || locate_user(job->given[OPTION_UID], &job->uid, &error->why);
}

static SourceLine where_of(const JobConfig *config, Option key) {
    return config->where[key != NO_OPTION && config->where[key].file ? key : LINE_HEADING];
}

/* Its program may be on a disk that is mounted only for the job. */
static bool may_come_later(const Job *job) {
    return job_has_property(job, "RequiresMountsFor=") &&
           (!job->command || *word_at(job->command, 0) == '/');
}

static void add_warnings(MergedJobs *merged, JobConfig *config) {
    Diagnostics *diagnostics = &merged->file_set->diagnostics;
    OptionError error;

    if (config->job.given[OPTION_LOCATION] && !location_fits_zone(config->job.location, &error.why))
        diagnostics_add_warnings(diagnostics, where_of(config, OPTION_LOCATION), error.why.text);
    Job as_written = config->job;

    if (!config->is_located && !find_program(config, &error)) {
        if (!may_come_later(&config->job))
            error_set(&error.why, "%s If it is missing on the device too, the job is refused.",
                      error.why.text);
        diagnostics_add_warnings(diagnostics, where_of(config, error.option), error.why.text);
    }
    /* A unit must not change with whether a disk happens to be mounted. */
    for (Option option = FIRST_RUNNER_OPTION; option < FIRST_UNIT_OPTION; option++)
        config->job.given[option] = as_written.given[option];
    if (!merged->for_use && !find_user(&config->job, &error))
        diagnostics_add_warnings(diagnostics, where_of(config, error.option), error.why.text);
}

/* Builds the job from these lines. An `error` with no text has been reported already. */
static bool build_job(const MergedJobs *merged, JobConfig *config, MergedLines lines,
                      OptionError *error) {
    bool lines_are_valid = apply_lines(config, lines) == lines.n_files;
    Job *job = &config->job;

    *error = (OptionError){0};
    job->program = word_at(job->command, 0);
    job_move_days_to_at(job);
    return lines_are_valid && !config->is_disabled &&
           give_location(merged->file_set, lines.n_files, job) &&
           validate_job(merged, config, error) &&
           (!merged->for_use ||
            ((may_come_later(job) || find_program(config, error)) && find_user(job, error)));
}

/* Drops the last files, one by one, until those that are left describe a valid job. */
static void fall_back(const MergedJobs *merged, JobConfig *config) {
    MergedLines lines = config->lines;

    config->is_usable = false;
    while (!config->is_usable && !config->is_disabled && lines.n_files > lines.all->file + 1) {
        lines.n_files--;
        config_free(config);
        config->is_usable = build_job(merged, config, lines, &(OptionError){0});
    }
    config->is_disabled = false;
    config->has_fault = true;
}

static void add_job(MergedJobs *merged, MergedLines lines) {
    JobConfig *config = &merged->all[merged->count++];
    OptionError error;

    config->is_usable = build_job(merged, config, lines, &error);
    if (config->is_usable)
        add_warnings(merged, config);
    else if (error.why.text[0])
        merged_jobs_refuse(merged, config, error.option, error.why.text);
    else if (!config->is_disabled)
        fall_back(merged, config);
}

static void note_window(MergedJobs *merged, MergedLines lines) {
    CLEANUP(config_free) JobConfig config;

    apply_lines(&config, lines);
    Phrase name = job_window_name(&config.job, false);
    if (*name.text && !config.is_disabled)
        json_object_set_new(merged->windows, name.text, json_true());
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
    *merged = (MergedJobs){file_set, grow(NULL, n_sections, sizeof(JobConfig)), .lines = lines,
                           .for_use = for_use, .windows = json_object()};
    for_each_job(merged, count, note_window);
    for_each_job(merged, count, add_job);
}

void merged_jobs_free(MergedJobs *merged) {
    while (merged->count > 0)
        config_free(&merged->all[--merged->count]);
    free(merged->all);
    free(merged->lines);
    json_decref(merged->windows);
}

static int by_name(const void *name, const void *config) {
    return strcmp(name, ((const JobConfig *)config)->job.name);
}

JobConfig *merged_jobs_find(const MergedJobs *merged, const char *name) {
    return bsearch(name, merged->all, merged->count, sizeof(JobConfig), by_name);
}

void merged_jobs_check_disabled(MergedJobs *merged, const JobList *installed, const json_t *added) {
    for (const JobConfig *config = merged->all; config < merged->all + merged->count; config++) {
        Nearest nearest = {.typed = config->job.name};

        if (!config->is_disabled || config->job.command || config->job.given[OPTION_ON] ||
            job_list_find(installed, config->job.name) || words_have(added, config->job.name))
            continue;
        for (size_t i = 0; i < merged->count && merged->count <= DIAGNOSTICS_MAX; i++)
            if (!merged->all[i].is_disabled)
                nearest_offer(&nearest, merged->all[i].job.name);
        bool is_near = nearest.best && nearest_is_close(&nearest);

        if (is_near || merged->file_set->is_whole)
            diagnostics_add_isolated_fault(
                &merged->file_set->diagnostics, where_of(config, LINE_HEADING),
                phrase("There is no job %s to disable. %s", config->job.name,
                       is_near ? phrase("Did you mean [%s]?", nearest.best).text
                               : "Fix the name, or remove the section.")
                    .text);
    }
}

void merged_jobs_imply_wake(MergedJobs *merged, const JobList *installed) {
    bool any_wakes = false;

    for (const JobConfig *config = merged->all; config < merged->all + merged->count; config++)
        any_wakes |= config->is_usable && config->job.number[OPTION_WAKE];
    for (const Job *job = installed->all; job < installed->all + installed->count; job++) {
        const JobConfig *config = merged_jobs_find(merged, job->name);

        any_wakes |= job->number[OPTION_WAKE] && (config ? config->has_fault : !job->files);
    }
    for (JobConfig *config = merged->all; config < merged->all + merged->count; config++)
        config->job.has_implied_wake = any_wakes && job_follows_wake(&config->job);
}

void merged_jobs_refuse(MergedJobs *merged, JobConfig *config, Option key, const char *sentences) {
    SourceLine where = where_of(config, key);

    diagnostics_add_fault(&merged->file_set->diagnostics, where, "[%s]: %s", config->job.name,
                          sentences);
    job_file_set_find(merged->file_set, where.file)->has_fault = true;
    fall_back(merged, config);
}
