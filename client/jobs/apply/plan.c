/*
 * Decides, job by job, what `job apply` has to change.
 *
 * Up to three things exist under one name: what the job files say (`config`), the installed unit
 * (`saved`), and the daemon's timer. Usually the files win, and the unit and the timer are made to
 * match them. The exceptions all serve one rule: a fault in a file, or a card that cannot be read,
 * must never remove or change a job that works. Such a job is kept as its unit describes it.
 *
 * On a read-only root, units are written to memory, and each boot brings back those of the image.
 * There the timer, which is stored on a writable partition, is the better record of the past.
 */
#include "jobs/apply/plan.h"

#include "jobs/legacy_unit.h"
#include "wire/compact.h"
#include "wire/history_row.h"

/* What exists under one name. Each of the three may be NULL. */
typedef struct JobComparison {
    const char *name;
    JobConfig *config;
    const SavedJob *saved;
    const json_t *timer;
} JobComparison;

/* The job as its installed unit describes it. Only for a job that has one. */
static const Job *saved_job(JobComparison known) {
    return &known.saved->stored.job;
}

/*
 * Unlike `job add`, it gives every option, so that one which left the files returns to its default.
 */
static json_t *full_registration(const Job *job) {
    json_t *params = job_registration(job);

    json_object_update_new(params, json_pack("{sb sI sb sb}", "hold", true, "owner",
                                             (json_int_t)job->uid, "from_file", true, "from_card",
                                             words_have(job->files, CARD_FILE)));
    job_add_defaults(params);
    if (job_follows_wake(job))
        json_object_del(params, "wake"); /* jobs_spread_wake() sees to that */
    return params;
}

static bool timer_matches(const json_t *timer, json_t *params) {
    const char *key;
    json_t *value;

    json_object_foreach (params, key, value) {
        if (!json_equal(value, json_object_get(timer, key)))
            return false;
    }
    /* `every_ms` has no null, so `params` lacks it if a window no longer repeats. */
    return field_int(timer, "every_ms") == field_int(params, "every_ms");
}

/* The daemon does not change a timer's owner or its kind of schedule. It has to be replaced. */
static bool needs_new_timer(const json_t *timer, const Job *job) {
    bool was_one_shot = json_object_get(timer, "after_ms"); /* which no file can describe */
    bool was_calendar = json_object_get(timer, "at"), is_calendar = job->given[OPTION_AT];

    return field_int(timer, "owner") != job->uid || was_one_shot || was_calendar != is_calendar;
}

static void append(Plan *plan, PlanStep step) {
    plan->steps = grow(plan->steps, plan->n_steps + 1, sizeof(PlanStep));
    plan->steps[plan->n_steps++] = step;
}

/*
 * Adds the step that makes the unit match `job`, and the timer too if `needs_timer`. It adds none
 * if they already match. A draft that is still there shows that an earlier change was cut short,
 * perhaps before systemd heard of it, so then the unit is written even if its text is right.
 */
static void add_step(Plan *plan, const InstalledJobs *installed, JobComparison known,
                     const Job *job, bool needs_timer) {
    PlanStep step = {
        .name = known.name,
        .config = known.config && job == &known.config->job ? known.config : NULL,
        .unit = unit_service_text(installed->paths, job),
        .params = needs_timer ? full_registration(job) : NULL,
        .is_new = !known.saved && !known.timer,
        .had_draft = unit_dir_has_draft(known.name, true),
    };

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
    step.off = job->given[OPTION_OFF];
    step.off_unit = step.unit ? unit_off_text(installed->paths, job) : NULL;
    if (step.unit || step.params)
        append(plan, step);
}

/* Whether the timer is a system job's. A program or a user may have registered the same name. */
static bool is_timer_of_job(JobComparison known) {
    return field_bool(known.timer, "from_file") ||
           (known.saved && field_int(known.timer, "owner") == saved_job(known)->uid &&
            !field_bool(known.timer, "transient"));
}

/* Whether the card's file named the job when it was last applied. */
static bool was_on_card(JobComparison known) {
    return field_bool(known.timer, "from_file")
               ? field_bool(known.timer, "from_card")
               : known.saved && words_have(saved_job(known)->files, CARD_FILE);
}

/*
 * Whether a job's absence from this file may be an accident: the file has a fault, or it is the
 * card's and is missing. Any other file that is missing was deleted on purpose.
 */
static bool is_unreliable(const JobFileSet *file_set, const char *path) {
    const JobFile *file = job_file_set_find(file_set, path);

    return file ? file->has_fault : file_set->lacks_card && strcmp(path, CARD_FILE) == 0;
}

/*
 * Whether a file that used to name the job no longer does, and is unreliable. Say the image has
 * `every = 1h`, the card overrides that with `every = 6h`, and the card's heading gets a typo. The
 * job then looks sound, but must not go back to every hour.
 */
static bool has_lost_a_file(const JobFileSet *file_set, JobComparison known) {
    const json_t *before = known.saved ? saved_job(known)->files : NULL,
                 *now = known.config->job.files;

    for (size_t i = 0; i < json_array_size(before); i++)
        if (strcmp(word_at(before, i), CARD_FILE) != 0 && !words_have(now, word_at(before, i)) &&
            is_unreliable(file_set, word_at(before, i)))
            return true;
    return was_on_card(known) && !words_have(now, CARD_FILE) && is_unreliable(file_set, CARD_FILE);
}

/*
 * For a job that the files now disable: whether a later file used to enable it, and is unreliable.
 * Say the image has `enabled = no`, and the card that has `enabled = yes` cannot be read. The job
 * must stay. The files are in one array in the order of reading, so their addresses give that
 * order.
 */
static bool was_enabled_by_lost_file(const JobFileSet *file_set, JobComparison known) {
    const char *by = known.saved          ? saved_job(known)->enabled_by
                     : was_on_card(known) ? CARD_FILE /* on a read-only root, no unit is left */
                                          : NULL;

    if (!by || !is_unreliable(file_set, by))
        return false;
    const JobFile *file = job_file_set_find(file_set, by);
    return !file || file > job_file_set_find(file_set, known.config->job.enabled_by);
}

/*
 * Writes a unit of an earlier release again in today's form. The timer stays as it is, and fills in
 * the options that the old unit did not record.
 */
static void plan_migration(Plan *plan, const InstalledJobs *installed, JobComparison known) {
    CLEANUP(json_release) json_t *strings = json_array();

    if (!known.timer || !known.saved || !known.saved->is_legacy || !saved_job(known)->program)
        return;
    Job job = *saved_job(known);

    if (known.saved->has_path_unit ? json_object_get(known.timer, "at") != NULL
                                   : unit_dir_has_draft(known.name, true))
        /* A later `job add` was cut short, so the unit and the timer may not belong together. */
        return;
    if (known.saved->has_path_unit) {
        legacy_unit_add_schedule(&job, known.timer, strings);
        job_inherit(&job, known.timer, strings);
    }
    append(plan, (PlanStep){known.name, .unit = unit_service_text(installed->paths, &job)});
}

/*
 * Keeps a job from files as its unit describes it, since the files cannot be trusted now. The job
 * is registered again from its unit if its timer is gone (unless it has simply finished), or if a
 * change was cut short and may have reached only the timer.
 */
static void plan_keeping(Plan *plan, InstalledJobs *installed, JobComparison known) {
    if (!known.saved || !saved_job(known)->files || !known.saved->stored.socket)
        return;
    if (known.timer ? is_timer_of_job(known) && unit_dir_has_draft(known.name, true)
                    : !job_is_finished(known.saved, &installed->history))
        add_step(plan, installed, known, saved_job(known), true);
    else
        plan_migration(plan, installed, known);
}

/*
 * Whether the job in the files has already run its last slot, as `at = 2027-01-01` has a day later.
 * The daemon has then removed its timer and would refuse a new one, which is no fault.
 */
static bool is_finished(InstalledJobs *installed, JobComparison known) {
    const Job *job = &known.config->job;

    if (known.timer || !job->given[OPTION_AT])
        return false;
    if (known.saved && job_has_schedule_of(job, saved_job(known)))
        return job_is_finished(known.saved, &installed->history);
    /*
     * On a read-only root the unit that it ran from is gone. The history tells instead: the slot
     * that ran last must be the last of this schedule too.
     */
    LastSlot last;
    return installed->directory->is_in_memory &&
           history_cache_last_slot(&installed->history, known.name, &last) &&
           job_has_no_slot_left(job, last.ended_ms, &(ErrorMessage){0}) &&
           (last.slot_ms == NO_VALUE ||
            !job_has_no_slot_left(job, last.slot_ms - 1, &(ErrorMessage){0}));
}

static uid_t current_owner(JobComparison known) {
    return known.timer   ? (uid_t)field_int(known.timer, "owner")
           : known.saved ? saved_job(known)->uid
                         : 0;
}

/* A job without `uid` runs as root, so losing that line must not go unnoticed. */
static bool has_lost_uid(JobComparison known) {
    return current_owner(known) != 0 && !known.config->job.given[OPTION_UID];
}

/* Whether the files' job may take the place of what exists. If not, this records the fault. */
static bool check_takeover(MergedJobs *merged, JobComparison known) {
    ErrorMessage why;

    if (known.timer && !is_timer_of_job(known)) {
        error_set(&why,
                  "A timer of that name exists, and is no system job. Choose another name, or "
                  "run 'sudo noshctl cancel %s'.",
                  known.name);
    } else if (has_lost_uid(known)) {
        error_set(
            &why,
            "It has run as user %ju, and now has no 'uid'. Put that back, or write 'uid = root'.",
            (uintmax_t)current_owner(known));
    } else {
        return true;
    }
    merged_jobs_refuse(merged, known.config, LINE_HEADING, why.text);
    return false;
}

/* The timer knows best, since on a read-only root the unit may be the image's older one. */
static void note_schedule_in_force(JobComparison known) {
    json_decref(known.config->in_force);
    known.config->in_force = is_timer_of_job(known) && known.timer ? json_deep_copy(known.timer)
                             : known.saved ? job_registration(saved_job(known))
                                           : NULL;
}

/*
 * For a job that the files name. It is removed if they disable it, kept as it is if they are in
 * doubt, and otherwise made to match them.
 *
 * A job in doubt that has no unit has nothing to be kept from. If the files before the faulty one
 * describe a whole job (`is_usable`), it is installed from those, since that beats not running. If
 * it has a timer, as on a read-only root, that timer is left unchanged. But it is not installed if
 * that would make root of a job that ran as a user.
 */
static void plan_configured(Plan *plan, MergedJobs *merged, InstalledJobs *installed,
                            JobComparison known) {
    JobConfig *config = known.config;
    bool is_new = !known.saved && !known.timer;
    bool is_in_doubt = config->has_fault || has_lost_a_file(merged->file_set, known);
    bool must_stay =
        is_in_doubt && (known.saved || (is_timer_of_job(known) && has_lost_uid(known)));

    config->is_disabled = config->is_disabled && !was_enabled_by_lost_file(merged->file_set, known);
    if (config->is_disabled) {
        if (!is_new && (!known.timer || is_timer_of_job(known)))
            words_add(plan->to_remove, known.name);
    } else if (must_stay || !config->is_usable || !check_takeover(merged, known)) {
        config->has_fault = true;
        config->is_usable = false;
        /*
         * It will not run if it has no unit, or only the image's, whose user does not own the
         * timer.
         */
        config->is_absent = !known.saved || (saved_job(known)->uid != 0 &&
                                             saved_job(known)->uid != current_owner(known));
        plan_keeping(plan, installed, known);
    } else {
        config->is_finished = is_finished(installed, known);
        add_step(plan, installed, known, &config->job,
                 !config->is_finished && (is_new || !is_in_doubt));
    }
    if (config->has_fault && !config->is_absent)
        note_schedule_in_force(known);
}

/*
 * For a job or a timer that no file names. One that came from files is removed, but only if no file
 * has a fault, since any fault may be hiding it, and not if it was on a card that is missing. One
 * that was added by hand is never removed.
 */
static void plan_unconfigured(Plan *plan, const JobFileSet *file_set, InstalledJobs *installed,
                              JobComparison known) {
    bool was_from_files =
        known.saved ? saved_job(known)->files != NULL : field_bool(known.timer, "from_file");

    if (was_from_files && diagnostics_allow_removal(&file_set->diagnostics) &&
        !(file_set->lacks_card && was_on_card(known)))
        words_add(plan->to_remove_if_no_fault, known.name);
    else if (was_from_files)
        plan_keeping(plan, installed, known);
    else if (known.saved && !known.saved->has_path_unit &&
             unit_dir_awaits_reload(installed->directory, known.name))
        /* A `job add` put its unit in place, and was cut short before it told systemd. */
        append(plan, (PlanStep){known.name, .had_draft = true, .changes_run = true});
    else
        plan_migration(plan, installed, known);
}

static JobComparison compare(const MergedJobs *merged, const InstalledJobs *installed,
                             const char *name) {
    return (JobComparison){name, merged_jobs_find(merged, name),
                           saved_jobs_find(&installed->jobs, name),
                           json_object_get(installed->timers, name)};
}

/*
 * A read-only root brings back the unit of a job that an earlier apply removed, but not its timer.
 * It is removed again even if a file has a fault now. If no timer at all is from files, the state
 * is new or lost, and a missing timer proves nothing.
 */
static bool was_removed_before(const InstalledJobs *installed, JobComparison known) {
    return installed->directory->is_in_memory && installed->has_timers_from_files && known.saved &&
           saved_job(known)->files && !known.timer && (!known.config || known.config->is_disabled);
}

static void plan_job(Plan *plan, MergedJobs *merged, InstalledJobs *installed,
                     JobComparison known) {
    if (was_removed_before(installed, known)) {
        words_add(plan->to_remove, known.name);
        return;
    }
    plan->misses_card |= merged->file_set->lacks_card && was_on_card(known);
    if (known.config)
        plan_configured(plan, merged, installed, known);
    else
        plan_unconfigured(plan, merged->file_set, installed, known);
}

/*
 * Visits each name once: those in the files, then those with only a unit, then with only a timer.
 */
void plan_make(Plan *plan, MergedJobs *merged, InstalledJobs *installed) {
    const char *name;
    json_t *timer;

    *plan = (Plan){.to_remove = json_array(), .to_remove_if_no_fault = json_array()};
    for (size_t i = 0; i < merged->count; i++)
        plan_job(plan, merged, installed, compare(merged, installed, merged->all[i].job.name));
    for (size_t i = 0; i < installed->jobs.count; i++) {
        JobComparison known = compare(merged, installed, installed->jobs.all[i].stored.job.name);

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
        free(plan->steps[i].off_unit);
        json_decref(plan->steps[i].params);
    }
    free(plan->steps);
    json_decref(plan->to_remove);
    json_decref(plan->to_remove_if_no_fault);
}
