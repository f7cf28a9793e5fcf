#include "jobs/apply/plan.h"

#include "wire/compact.h"

/* All that is known under one name. Each of the three may be NULL. */
typedef struct Case {
    const char *name;
    Listed *listed;
    const SavedJob *saved;
    const json_t *timer;
} Case;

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

static void append(Plan *plan, Step step) {
    plan->steps = grow(plan->steps, plan->n_steps + 1, sizeof(Step));
    plan->steps[plan->n_steps++] = step;
}

/* A draft that is still there says that an earlier change was cut short, at any of its steps. */
static void add_step(Plan *plan, const Present *present, Case one, const Job *job,
                     bool needs_timer) {
    Step step = {one.name,
                 one.listed && job == &one.listed->job ? one.listed : NULL,
                 unit_service_text(present->site, job, NULL),
                 needs_timer ? full_registration(job) : NULL,
                 !one.saved && !one.timer,
                 .had_draft = folder_has_draft(one.name, true)};

    step.changes_run = folder_changes_run(one.name, step.unit) ||
                       (step.params && one.timer && !have_same_payload(one.timer, step.params));
    if (folder_holds(present->folder, unit_service_name(one.name), step.unit) && !step.had_draft) {
        free(step.unit);
        step.unit = NULL;
    }
    if (step.params && one.timer && needs_new_timer(one.timer, job)) {
        json_object_set_new(step.params, "replace", json_true());
    } else if (step.params && one.timer && timer_matches(one.timer, step.params)) {
        json_decref(step.params);
        step.params = NULL;
    }
    if (step.unit || step.params)
        append(plan, step);
}

static bool is_ours(Case one) {
    return field_bool(one.timer, "from_file") ||
           (one.saved && field_int(one.timer, "owner") == one.saved->uid &&
            !field_bool(one.timer, "transient"));
}

/* The timer knows best, since on a read-only root the unit may be the image's. */
static bool is_from_card(Case one) {
    return field_bool(one.timer, "from_file")
               ? field_bool(one.timer, "from_card")
               : one.saved && words_have(one.saved->files, CARD_FILE);
}

static bool is_in_doubt(const Stack *stack, const char *path) {
    const Sheet *sheet = stack_find(stack, path);

    return sheet ? sheet->has_fault : stack->lacks_card && strcmp(path, CARD_FILE) == 0;
}

/* Whether a file that had a say in the job has fallen silent on it, perhaps only by a fault. */
static bool has_lost_a_file(const Stack *stack, Case one) {
    const json_t *before = one.saved ? one.saved->files : NULL, *now = one.listed->job.files;

    for (size_t i = 0; i < json_array_size(before); i++)
        if (strcmp(word_at(before, i), CARD_FILE) != 0 && !words_have(now, word_at(before, i)) &&
            is_in_doubt(stack, word_at(before, i)))
            return true;
    return is_from_card(one) && !words_have(now, CARD_FILE) && is_in_doubt(stack, CARD_FILE);
}

/* Whether its `enabled = no` is one that a later file overruled, until that file fell silent. */
static bool was_overruled(const Stack *stack, Case one) {
    const char *by = one.saved           ? word_at(one.saved->enabled_by, 0)
                     : is_from_card(one) ? CARD_FILE /* on a read-only root, no unit tells */
                                         : NULL;

    if (!by || !is_in_doubt(stack, by))
        return false;
    const Sheet *sheet = stack_find(stack, by);
    return !sheet || sheet > stack_find(stack, one.listed->job.enabled_by);
}

/* Before release 1.3.0 a job's unit had no stopper. */
static void plan_adding_stopper(Plan *plan, const Present *present, Case one) {
    Job job;

    if (!one.timer || !one.saved || !one.saved->socket || one.saved->has_path_unit ||
        one.saved->has_stopper || folder_has_draft(one.name, true))
        return;
    saved_job_describe(one.saved, &job);
    if (unit_gets_stopper(&job))
        append(plan, (Step){one.name, .unit = unit_service_text(present->site, &job, NULL)});
}

/* It stays as its unit has it. That gives it a timer if it has none, or has half of a change. */
static void keep(Plan *plan, Present *present, Case one) {
    Job job;

    if (!one.saved || !one.saved->files || !one.saved->socket)
        return;
    saved_job_describe(one.saved, &job);
    if (one.timer ? is_ours(one) && folder_has_draft(one.name, true)
                  : !job_is_finished(one.saved, &present->past))
        add_step(plan, present, one, &job, true);
    else
        plan_adding_stopper(plan, present, one);
}

static bool is_finished(Present *present, Case one) {
    const Job *job = &one.listed->job;
    Job before;

    if (one.timer || !job->given[OPTION_AT])
        return false;
    if (one.saved) {
        saved_job_describe(one.saved, &before);
        if (job_has_schedule_of(job, &before))
            return job_is_finished(one.saved, &present->past);
    }
    /* On a read-only root the unit that it ran from is gone, so its last slot has to tell. */
    const Row *last =
        present->folder->is_in_memory ? past_last_slot(&present->past, one.name) : NULL;
    return last && job_is_spent(job, last->unix_sec * MS_PER_SEC, &(Why){0}) &&
           (last->slot_sec == NO_VALUE ||
            !job_is_spent(job, last->slot_sec * MS_PER_SEC - 1, &(Why){0}));
}

static uid_t owner_of(Case one) {
    return one.timer ? (uid_t)field_int(one.timer, "owner") : one.saved ? one.saved->uid : 0;
}

static bool drops_uid(Case one) {
    return owner_of(one) != 0 && !one.listed->job.given[OPTION_UID];
}

static bool may_take_over(Catalog *catalog, Case one) {
    Why why;

    if (one.timer && !is_ours(one)) {
        why_set(&why,
                "A timer of that name exists, and is no system job. Choose another name, or "
                "run 'sudo noshctl cancel %s'.",
                one.name);
    } else if (drops_uid(one)) {
        why_set(
            &why,
            "It has run as user %ju, and now has no 'uid'. Put that back, or write 'uid = root'.",
            (uintmax_t)owner_of(one));
    } else {
        return true;
    }
    catalog_refuse(catalog, one.listed, ENTRY_SECTION, why.text);
    return false;
}

static void plan_listed(Plan *plan, Catalog *catalog, Present *present, Case one) {
    Listed *listed = one.listed;
    bool is_new = !one.saved && !one.timer;
    bool is_doubtful = listed->has_fault || has_lost_a_file(catalog->stack, one);

    listed->is_disabled = listed->is_disabled && !was_overruled(catalog->stack, one);
    if (listed->is_disabled) {
        if (!is_new && (!one.timer || is_ours(one)))
            words_add(plan->disabled, one.name);
    } else if ((is_doubtful && (one.saved || (is_ours(one) && drops_uid(one)))) ||
               !listed->is_usable || !may_take_over(catalog, one)) {
        listed->has_fault = true;
        listed->is_usable = false;
        /* The unit of a read-only root may be of a user who cannot serve the timer. */
        listed->is_absent = !one.saved || (one.saved->uid != 0 && one.saved->uid != owner_of(one));
        keep(plan, present, one);
    } else {
        listed->is_finished = is_finished(present, one);
        /* On a read-only root, a job that has run may have left only its timer, and keeps that. */
        add_step(plan, present, one, &listed->job,
                 !listed->is_finished && (is_new || !is_doubtful));
    }
}

/* Release 1.0.0 kept a job's schedule only in its timer. */
static void plan_rewriting(Plan *plan, const Present *present, Case one) {
    Option option = json_object_get(one.timer, "every_ms") ? OPTION_EVERY : OPTION_AFTER;
    DurationText period = duration_exact(field_int(one.timer, job_rules[option].param));
    Job job;

    saved_job_describe(one.saved, &job);
    job_set(&job, option, "", period.text, &(Why){0});
    append(plan, (Step){one.name, .unit = unit_service_text(present->site, &job, one.timer)});
}

static void plan_unlisted(Plan *plan, const Stack *stack, Present *present, Case one) {
    bool was_filed = one.saved ? one.saved->files != NULL : field_bool(one.timer, "from_file");

    if (was_filed && stack->faults.n_faults == 0 && !(stack->lacks_card && is_from_card(one)))
        words_add(plan->dropped, one.name);
    else if (was_filed)
        keep(plan, present, one);
    else if (one.saved && one.saved->has_path_unit && json_array_size(one.saved->command) > 0 &&
             one.timer && !json_object_get(one.timer, "at"))
        plan_rewriting(plan, present, one);
    else if (one.saved && folder_awaits_reload(present->folder, one.name))
        append(plan, (Step){one.name, .had_draft = true, .changes_run = true});
    else
        plan_adding_stopper(plan, present, one);
}

static Case case_of(const Catalog *catalog, const Present *present, const char *name) {
    return (Case){name, catalog_find(catalog, name), saved_jobs_find(&present->jobs, name),
                  json_object_get(present->timers, name)};
}

/* A read-only root brings its unit back at each boot, but not its timer. */
static bool was_removed(const Present *present, Case one) {
    return present->folder->is_in_memory && present->has_timers_from_files && one.saved &&
           one.saved->files && !one.timer && (!one.listed || one.listed->is_disabled);
}

static void plan_case(Plan *plan, Catalog *catalog, Present *present, Case one) {
    if (was_removed(present, one)) {
        words_add(plan->disabled, one.name);
        return;
    }
    plan->misses_card |= catalog->stack->lacks_card && is_from_card(one);
    if (one.listed)
        plan_listed(plan, catalog, present, one);
    else
        plan_unlisted(plan, catalog->stack, present, one);
}

void plan_make(Plan *plan, Catalog *catalog, Present *present) {
    const char *name;
    json_t *timer;

    *plan = (Plan){.disabled = json_array(), .dropped = json_array()};
    for (size_t i = 0; i < catalog->count; i++)
        plan_case(plan, catalog, present, case_of(catalog, present, catalog->all[i].job.name));
    for (size_t i = 0; i < present->jobs.count; i++) {
        Case one = case_of(catalog, present, present->jobs.all[i].name);

        if (!one.listed)
            plan_case(plan, catalog, present, one);
    }
    json_object_foreach (present->timers, name, timer) {
        Case one = case_of(catalog, present, name);

        if (!one.listed && !one.saved)
            plan_case(plan, catalog, present, one);
    }
}

void plan_again(Plan *plan, Catalog *catalog, Present *present, const char *name) {
    plan_case(plan, catalog, present, case_of(catalog, present, name));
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
