#include "jobs/apply/plan.h"

#include "wire/compact.h"

/* All that is known under one name. Each of the three may be NULL. */
typedef struct JobComparison {
    const char *name;
    JobConfig *config;
    const SavedJob *saved;
    const json_t *timer;
} JobComparison;

static json_t *full_registration(const Job *job) {
    json_t *params = job_registration(job);

    json_object_update_new(params, json_pack("{sb sI sb sb}", "hold", true, "owner",
                                             (json_int_t)job->uid, "from_file", true, "from_card",
                                             words_have(job->files, CARD_FILE)));
    job_add_defaults(job, params);
    return params;
}

static bool timer_matches(const json_t *timer, json_t *params) {
    const char *key;
    json_t *value;

    json_object_foreach (params, key, value) {
        if (!json_equal(value, json_object_get(timer, key)))
            return false;
    }
    return field_int(timer, "every_ms") == field_int(params, "every_ms");
}

static bool needs_new_timer(const json_t *timer, const Job *job) {
    return field_int(timer, "owner") != job->uid || json_object_get(timer, "after_ms") ||
           !json_object_get(timer, "at") != !job->given[OPTION_AT];
}

static void append(Plan *plan, PlanStep step) {
    plan->steps = grow(plan->steps, plan->n_steps + 1, sizeof(PlanStep));
    plan->steps[plan->n_steps++] = step;
}

/* A draft that is still there says that an earlier change was cut short, at any of its steps. */
static void add_step(Plan *plan, const InstalledJobs *installed, JobComparison known,
                     const Job *job, bool needs_timer) {
    PlanStep step = {known.name,
                     known.config && job == &known.config->job ? known.config : NULL,
                     unit_service_text(installed->paths, job, NULL),
                     needs_timer ? full_registration(job) : NULL,
                     !known.saved && !known.timer,
                     .had_draft = unit_dir_has_draft(known.name, true)};

    step.changes_run = unit_dir_changes_run(known.name, step.unit) ||
                       (step.params && known.timer && !have_same_payload(known.timer, step.params));
    if (unit_dir_has_text(installed->directory, unit_service_name(known.name), step.unit) &&
        !step.had_draft) {
        free(step.unit);
        step.unit = NULL;
    }
    if (step.params && known.timer && needs_new_timer(known.timer, job)) {
        json_object_set_new(step.params, "replace", json_true());
    } else if (step.params && known.timer && timer_matches(known.timer, step.params)) {
        json_decref(step.params);
        step.params = NULL;
    }
    if (step.unit || step.params)
        append(plan, step);
}

static bool is_ours(JobComparison known) {
    return field_bool(known.timer, "from_file") ||
           (known.saved && field_int(known.timer, "owner") == known.saved->uid &&
            !field_bool(known.timer, "transient"));
}

/* The timer knows best, since on a read-only root the unit may be the image's. */
static bool is_from_card(JobComparison known) {
    return field_bool(known.timer, "from_file")
               ? field_bool(known.timer, "from_card")
               : known.saved && words_have(known.saved->files, CARD_FILE);
}

static bool is_unreliable(const JobFileSet *file_set, const char *path) {
    const JobFile *file = job_file_set_find(file_set, path);

    return file ? file->has_fault : file_set->lacks_card && strcmp(path, CARD_FILE) == 0;
}

/* Whether a file that had a say in the job has fallen silent on it, perhaps only by a fault. */
static bool has_lost_a_file(const JobFileSet *file_set, JobComparison known) {
    const json_t *before = known.saved ? known.saved->files : NULL, *now = known.config->job.files;

    for (size_t i = 0; i < json_array_size(before); i++)
        if (strcmp(word_at(before, i), CARD_FILE) != 0 && !words_have(now, word_at(before, i)) &&
            is_unreliable(file_set, word_at(before, i)))
            return true;
    return is_from_card(known) && !words_have(now, CARD_FILE) && is_unreliable(file_set, CARD_FILE);
}

/* Whether its `enabled = no` is one that a later file overruled, until that file fell silent. */
static bool was_overruled(const JobFileSet *file_set, JobComparison known) {
    const char *by = known.saved           ? word_at(known.saved->enabled_by, 0)
                     : is_from_card(known) ? CARD_FILE /* on a read-only root, no unit tells */
                                           : NULL;

    if (!by || !is_unreliable(file_set, by))
        return false;
    const JobFile *file = job_file_set_find(file_set, by);
    return !file || file > job_file_set_find(file_set, known.config->job.enabled_by);
}

/* Before release 1.3.0 a job's unit had no stopper. */
static void plan_adding_stopper(Plan *plan, const InstalledJobs *installed, JobComparison known) {
    Job job;

    if (!known.timer || !known.saved || !known.saved->socket || known.saved->has_path_unit ||
        known.saved->has_stopper || unit_dir_has_draft(known.name, true))
        return;
    saved_job_describe(known.saved, &job);
    if (unit_gets_stopper(&job))
        append(plan,
               (PlanStep){known.name, .unit = unit_service_text(installed->paths, &job, NULL)});
}

/* It stays as its unit has it. That gives it a timer if it has none, or has half of a change. */
static void keep(Plan *plan, InstalledJobs *installed, JobComparison known) {
    Job job;

    if (!known.saved || !known.saved->files || !known.saved->socket)
        return;
    saved_job_describe(known.saved, &job);
    if (known.timer ? is_ours(known) && unit_dir_has_draft(known.name, true)
                    : !job_is_finished(known.saved, &installed->history))
        add_step(plan, installed, known, &job, true);
    else
        plan_adding_stopper(plan, installed, known);
}

static bool is_finished(InstalledJobs *installed, JobComparison known) {
    const Job *job = &known.config->job;
    Job before;

    if (known.timer || !job->given[OPTION_AT])
        return false;
    if (known.saved) {
        saved_job_describe(known.saved, &before);
        if (job_has_schedule_of(job, &before))
            return job_is_finished(known.saved, &installed->history);
    }
    /* On a read-only root the unit that it ran from is gone, so its last slot has to tell. */
    const Row *last = installed->directory->is_in_memory
                          ? history_cache_last_slot(&installed->history, known.name)
                          : NULL;
    return last && job_has_no_slot_left(job, last->unix_sec * MS_PER_SEC, &(ErrorMessage){0}) &&
           (last->slot_sec == NO_VALUE ||
            !job_has_no_slot_left(job, last->slot_sec * MS_PER_SEC - 1, &(ErrorMessage){0}));
}

static uid_t owner_of(JobComparison known) {
    return known.timer   ? (uid_t)field_int(known.timer, "owner")
           : known.saved ? known.saved->uid
                         : 0;
}

static bool drops_uid(JobComparison known) {
    return owner_of(known) != 0 && !known.config->job.given[OPTION_UID];
}

static bool may_take_over(MergedJobs *merged, JobComparison known) {
    ErrorMessage why;

    if (known.timer && !is_ours(known)) {
        error_set(&why,
                  "A timer of that name exists, and is no system job. Choose another name, or "
                  "run 'sudo noshctl cancel %s'.",
                  known.name);
    } else if (drops_uid(known)) {
        error_set(
            &why,
            "It has run as user %ju, and now has no 'uid'. Put that back, or write 'uid = root'.",
            (uintmax_t)owner_of(known));
    } else {
        return true;
    }
    merged_jobs_refuse(merged, known.config, LINE_HEADING, why.text);
    return false;
}

static void plan_configured(Plan *plan, MergedJobs *merged, InstalledJobs *installed,
                            JobComparison known) {
    JobConfig *config = known.config;
    bool is_new = !known.saved && !known.timer;
    bool is_unreliable_job = config->has_fault || has_lost_a_file(merged->file_set, known);

    config->is_disabled = config->is_disabled && !was_overruled(merged->file_set, known);
    if (config->is_disabled) {
        if (!is_new && (!known.timer || is_ours(known)))
            words_add(plan->disabled, known.name);
    } else if ((is_unreliable_job && (known.saved || (is_ours(known) && drops_uid(known)))) ||
               !config->is_usable || !may_take_over(merged, known)) {
        config->has_fault = true;
        config->is_usable = false;
        /* The unit of a read-only root may be of a user who cannot serve the timer. */
        config->is_absent =
            !known.saved || (known.saved->uid != 0 && known.saved->uid != owner_of(known));
        keep(plan, installed, known);
    } else {
        config->is_finished = is_finished(installed, known);
        /* On a read-only root, a job that has run may have left only its timer, and keeps that. */
        add_step(plan, installed, known, &config->job,
                 !config->is_finished && (is_new || !is_unreliable_job));
    }
}

/* Release 1.0.0 kept a job's schedule only in its timer. */
static void plan_rewriting(Plan *plan, const InstalledJobs *installed, JobComparison known) {
    Option option = json_object_get(known.timer, "every_ms") ? OPTION_EVERY : OPTION_AFTER;
    DurationText period = duration_exact(field_int(known.timer, job_options[option].param));
    Job job;

    saved_job_describe(known.saved, &job);
    job_set(&job, option, "", period.text, &(ErrorMessage){0});
    append(plan,
           (PlanStep){known.name, .unit = unit_service_text(installed->paths, &job, known.timer)});
}

static void plan_unconfigured(Plan *plan, const JobFileSet *file_set, InstalledJobs *installed,
                              JobComparison known) {
    bool was_filed =
        known.saved ? known.saved->files != NULL : field_bool(known.timer, "from_file");

    if (was_filed && file_set->diagnostics.n_faults == 0 &&
        !(file_set->lacks_card && is_from_card(known)))
        words_add(plan->dropped, known.name);
    else if (was_filed)
        keep(plan, installed, known);
    else if (known.saved && known.saved->has_path_unit &&
             json_array_size(known.saved->command) > 0 && known.timer &&
             !json_object_get(known.timer, "at"))
        plan_rewriting(plan, installed, known);
    else if (known.saved && unit_dir_awaits_reload(installed->directory, known.name))
        append(plan, (PlanStep){known.name, .had_draft = true, .changes_run = true});
    else
        plan_adding_stopper(plan, installed, known);
}

static JobComparison compare(const MergedJobs *merged, const InstalledJobs *installed,
                             const char *name) {
    return (JobComparison){name, merged_jobs_find(merged, name),
                           saved_jobs_find(&installed->jobs, name),
                           json_object_get(installed->timers, name)};
}

/* A read-only root brings its unit back at each boot, but not its timer. */
static bool was_removed(const InstalledJobs *installed, JobComparison known) {
    return installed->directory->is_in_memory && installed->has_timers_from_files && known.saved &&
           known.saved->files && !known.timer && (!known.config || known.config->is_disabled);
}

static void plan_job(Plan *plan, MergedJobs *merged, InstalledJobs *installed,
                     JobComparison known) {
    if (was_removed(installed, known)) {
        words_add(plan->disabled, known.name);
        return;
    }
    plan->misses_card |= merged->file_set->lacks_card && is_from_card(known);
    if (known.config)
        plan_configured(plan, merged, installed, known);
    else
        plan_unconfigured(plan, merged->file_set, installed, known);
}

void plan_make(Plan *plan, MergedJobs *merged, InstalledJobs *installed) {
    const char *name;
    json_t *timer;

    *plan = (Plan){.disabled = json_array(), .dropped = json_array()};
    for (size_t i = 0; i < merged->count; i++)
        plan_job(plan, merged, installed, compare(merged, installed, merged->all[i].job.name));
    for (size_t i = 0; i < installed->jobs.count; i++) {
        JobComparison known = compare(merged, installed, installed->jobs.all[i].name);

        if (!known.config)
            plan_job(plan, merged, installed, known);
    }
    json_object_foreach (installed->timers, name, timer) {
        JobComparison known = compare(merged, installed, name);

        if (!known.config && !known.saved)
            plan_job(plan, merged, installed, known);
    }
}

void plan_again(Plan *plan, MergedJobs *merged, InstalledJobs *installed, const char *name) {
    plan_job(plan, merged, installed, compare(merged, installed, name));
}

void plan_free(Plan *plan) {
    for (size_t i = 0; i < plan->n_steps; i++) {
        free(plan->steps[i].unit);
        json_decref(plan->steps[i].params);
    }
    free(plan->steps);
    json_decref(plan->disabled);
    json_decref(plan->dropped);
}
