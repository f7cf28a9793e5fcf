/*
 * Carries out a plan, in the same order as `job add`: draft the units, register the timers, and put
 * the units in place. It can be cut short at any point. The next apply finds the drafts and
 * finishes the work, and every boot runs an apply before any job.
 */
#include "jobs/apply/apply.h"

#include "base/now.h"
#include "jobs/apply/plan.h"
#include "jobs/apply/result.h"
#include "jobs/install.h"
#include "jobs/retire.h"
#include "jobs/systemd.h"
#include "jobs/together.h"
#include "wire/compact.h"

#define STARTER_DRAFTS "" /* the starter's drafts go under this job name */

typedef struct Apply {
    RpcClient *rpc;
    MergedJobs *merged;
    UnitDir *directory;
    InstalledJobs *installed;
    Plan *plan;
    json_t *changes;
    /* The jobs whose `off` this command started first, as it does at boot. */
    const json_t *just_tried;
    json_t *failed_offs; /* the jobs whose old `off` failed its last try */
    ConnectionBudget budget;
} Apply;

static void refuse(Apply *apply, PlanStep *step, Option key, const char *sentences) {
    step->has_failed = true;
    if (step->config)
        merged_jobs_refuse(apply->merged, step->config, key, sentences);
    else
        diagnostics_add_fault(&apply->merged->file_set->diagnostics, (SourceLine){SYSTEM_UNITS},
                              "[%s]: %s", step->name, sentences);
}

static void note_change(Apply *apply, const char *name, const char *change) {
    json_array_append_new(apply->changes, json_pack("{ss ss}", "name", name, "change", change));
}

static bool has_properties(const PlanStep *step) {
    return step->unit && !step->has_failed && step->config &&
           step->config->job.given[OPTION_PROPERTY];
}

static void draft_units(Apply *apply, size_t first, bool lines_only) {
    CLEANUP(json_release) json_t *paths = json_array();
    PlanStep *steps = apply->plan->steps;
    ErrorMessage why;

    for (size_t i = first; i < apply->plan->n_steps; i++) {
        UnitName service = unit_service_name(steps[i].name);

        if (steps[i].unit && !unit_dir_draft_job(apply->directory, steps[i].name, steps[i].unit,
                                                 steps[i].off_unit, &why))
            refuse(apply, &steps[i], LINE_HEADING, why.text);
        if (has_properties(&steps[i]))
            words_add(paths, unit_dir_draft_path(apply->directory, steps[i].name, service).text);
    }
    CLEANUP(free_chars) char *findings = systemd_verify(paths);
    for (size_t i = first; i < apply->plan->n_steps; i++)
        if (has_properties(&steps[i]) &&
            !systemd_accepts(findings, unit_service_name(steps[i].name).text, lines_only, &why))
            refuse(apply, &steps[i], OPTION_PROPERTY, why.text);
}

static Status take_step(Apply *apply, PlanStep *step) {
    ErrorMessage why;

    if (!connection_budget_take(&apply->budget, step->params,
                                json_object_get(apply->installed->timers, step->name), &why)) {
        refuse(apply, step, LINE_HEADING, why.text);
        return STATUS_DONE;
    }

    Status status = step->params ? rpc_call(apply->rpc, "register", json_incref(step->params), NULL)
                                 : STATUS_DONE;

    if (status == STATUS_UNREACHABLE)
        return status;
    if (status != STATUS_DONE) {
        /* The files' values have been checked, except whether `at` still has a slot ahead. */
        bool is_about_at =
            apply->rpc->error_code == ERROR_BAD_PARAMS && json_object_get(step->params, "at");

        refuse(apply, step, is_about_at ? OPTION_AT : LINE_HEADING, apply->rpc->why.text);
    } else if (step->unit && !unit_dir_publish(apply->directory, step->name, &why)) {
        refuse(apply, step, LINE_HEADING, why.text);
        step->is_half_done = true;
    } else {
        note_change(apply, step->name, step->is_new ? "added" : "updated");
    }
    return STATUS_DONE;
}

static bool remove_jobs(Apply *apply, const json_t *names, ErrorMessage *why) {
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = word_at(names, i);
        const json_t *timer = json_object_get(apply->installed->timers, name);
        const SavedJob *saved = saved_jobs_find(&apply->installed->jobs, name);
        bool owns_timer = field_bool(timer, "from_file") || (saved && !saved->stored.job.files);
        Status status =
            owns_timer ? rpc_call_on_timer(apply->rpc, "cancel", name, NULL) : STATUS_DONE;

        if (status != STATUS_DONE && status != STATUS_NO_TIMER)
            return error_set(why, "Cannot remove the job %s: %s", name, apply->rpc->why.text);
        note_change(apply, name, "removed");
    }
    return unit_dir_remove_jobs(apply->directory, names, why);
}

/* At boot the starter waits for `job apply`, so this must not wait for the starter. */
static bool tell_systemd(Apply *apply, bool is_changed, ErrorMessage *why) {
    const InstallPaths *paths = apply->installed->paths;
    CLEANUP(free_chars) char *text = unit_starter_text(paths);
    UnitName starter = unit_starter_name(paths->socket.text);
    bool is_needed = (is_changed || apply->installed->jobs.count > 0) &&
                     unit_dir_needs_starter(paths->socket.text);

    if (!is_changed && (!is_needed || unit_dir_has_text(apply->directory, starter, text)))
        return true;
    if (!is_needed)
        unit_dir_remove_starter(apply->directory, paths->socket.text);
    return (!is_needed || unit_dir_install_starter(apply->directory, paths, STARTER_DRAFTS, why)) &&
           systemctl(why, "daemon-reload", NULL) &&
           (!is_needed || systemctl(why, "start", "--no-block", starter.text, NULL));
}

/* Takes the steps from `first` on. A refused job may add a step that keeps it as it was. */
static bool take_steps(Apply *apply, size_t first, ErrorMessage *why) {
    Plan *plan = apply->plan;
    size_t end = plan->n_steps;

    draft_units(apply, first, false);
    if (apply->directory->has_changed && !unit_dir_sync(apply->directory, why))
        return false;
    for (size_t i = first; i < end; i++) {
        PlanStep *step = &plan->steps[i];

        if (!step->has_failed && take_step(apply, step) != STATUS_DONE)
            return error_set(why, "%s", apply->rpc->why.text);
        if (!step->has_failed || step->is_half_done)
            continue;
        if (!step->had_draft)
            unit_dir_drop_draft(apply->directory, step->name);
        if (step->config)
            plan_again(plan, apply->merged, apply->installed, step->name);
    }
    return plan->n_steps == end || take_steps(apply, end, why);
}

static void retire(Apply *apply, Retirements *retirements, const char *name, const PlanStep *step) {
    const SavedJob *saved = saved_jobs_find(&apply->installed->jobs, name);

    if (saved)
        retirements_add(retirements, saved, step ? step->off : NULL, !step || step->changes_run,
                        words_have(apply->just_tried, name));
}

/* The last tries run together, so that many broken `off` commands take no longer than one. */
static void retire_old_offs(Apply *apply, Retirements *retirements) {
    const Plan *plan = apply->plan;
    bool has_fault = !diagnostics_allow_removal(&apply->merged->file_set->diagnostics);

    for (const PlanStep *step = plan->steps; step < plan->steps + plan->n_steps; step++)
        if (step->unit)
            retire(apply, retirements, step->name, step);
    for (size_t i = 0; i < json_array_size(plan->to_remove); i++)
        retire(apply, retirements, word_at(plan->to_remove, i), NULL);
    for (size_t i = 0; !has_fault && i < json_array_size(plan->to_remove_if_no_fault); i++)
        retire(apply, retirements, word_at(plan->to_remove_if_no_fault, i), NULL);
    retirements_wait(retirements, apply->failed_offs);
}

/*
 * Starts each `off` that is new. An old one that failed is a fault, unless its successor has now
 * switched the thing off: on a read-only root, a card may fix the same broken `off` at every boot.
 */
static void start_new_offs(Apply *apply) {
    CLEANUP(json_release) json_t *started = json_array();
    CLEANUP(json_release) json_t *still_on = json_array();
    Diagnostics *diagnostics = &apply->merged->file_set->diagnostics;
    ErrorMessage why;

    switches_start_pending(apply->rpc->path, started);
    for (size_t i = 0; i < json_array_size(apply->failed_offs); i++)
        if (words_have(started, word_at(apply->failed_offs, i)))
            words_add(still_on, word_at(apply->failed_offs, i));
    switches_await_first_try(still_on);
    for (size_t i = 0; i < json_array_size(apply->failed_offs); i++) {
        const char *name = word_at(apply->failed_offs, i);

        retirement_explain(name, &why);
        if (words_have(started, name) && !words_have(still_on, name))
            fail(STATUS_FAILED, "The old 'off' of %s failed, but the new one has succeeded.", name);
        else
            diagnostics_add_fault(diagnostics, (SourceLine){SYSTEM_UNITS}, "%s", why.text);
    }
}

static bool carry_out(Apply *apply, ErrorMessage *why) {
    CLEANUP(retirements_end) Retirements retirements = {apply->rpc};
    Plan *plan = apply->plan;

    retire_old_offs(apply, &retirements);
    if (!take_steps(apply, 0, why))
        return false;
    if (diagnostics_allow_removal(&apply->merged->file_set->diagnostics))
        json_array_extend(plan->to_remove, plan->to_remove_if_no_fault);
    if (!remove_jobs(apply, plan->to_remove, why))
        return false;

    bool is_changed = json_array_size(plan->to_remove) > 0;
    for (size_t i = 0; i < plan->n_steps; i++)
        is_changed |=
            (plan->steps[i].unit || plan->steps[i].had_draft) && !plan->steps[i].has_failed;
    if (!tell_systemd(apply, is_changed || unit_dir_has_draft(STARTER_DRAFTS, true), why))
        return false;
    for (const PlanStep *step = plan->steps; step < plan->steps + plan->n_steps; step++) {
        if (step->has_failed)
            continue;
        if (step->changes_run)
            job_restart(apply->rpc, step->name);
        unit_dir_drop_draft(apply->directory, step->name);
    }
    unit_dir_drop_draft(apply->directory, STARTER_DRAFTS);
    return true;
}

static Status note_timer(json_t *timer, void *context) {
    InstalledJobs *installed = context;

    json_object_set(installed->timers, field_string(timer, "name"), timer);
    installed->has_timers_from_files |= field_bool(timer, "from_file");
    return STATUS_DONE;
}

static void installed_free(InstalledJobs *installed) {
    saved_jobs_free(&installed->jobs);
    json_decref(installed->timers);
    history_cache_free(&installed->history);
}

static Status apply_merged_jobs(RpcClient *rpc, MergedJobs *merged, json_t *changes,
                                const json_t *just_tried, json_t *failed_offs) {
    CLEANUP(unit_dir_close) UnitDir directory = UNIT_DIR_CLOSED;
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(plan_free) Plan plan = {0};
    InstallPaths paths;
    CLEANUP(installed_free)
    InstalledJobs installed = {.timers = json_object(), .history = {rpc}, &directory, &paths};
    Diagnostics *diagnostics = &merged->file_set->diagnostics;
    ErrorMessage why;

    if (!install_paths_find(&paths, rpc->path, &why) || !unit_dir_open(&directory, true, &why))
        return fail(STATUS_FAILED, "%s", why.text);
    Status status = rpc_each_timer(rpc, all, note_timer, &installed);
    if (status != STATUS_DONE)
        return status;
    saved_jobs_read(&installed.jobs, "*", rpc->path, JOBS_OF_SYSTEM);
    merged_jobs_check_disabled(merged, &installed.jobs);
    plan_make(&plan, merged, &installed);
    Apply apply = {rpc,     merged,     &directory,  &installed, &plan,
                   changes, just_tried, failed_offs, {rpc}};

    if (!carry_out(&apply, &why))
        diagnostics_add_fault(diagnostics,
                              (SourceLine){directory.is_in_memory ? MEMORY_UNITS : SYSTEM_UNITS},
                              "%s", why.text);
    if (jobs_spread_wake(rpc) != STATUS_DONE)
        diagnostics_add_fault(diagnostics, (SourceLine){SYSTEM_UNITS}, "%s", rpc->why.text);
    merged_jobs_imply_wake(merged, &installed.jobs);
    start_new_offs(&apply);
    if (plan.misses_card)
        diagnostics_add_fault(
            diagnostics, (SourceLine){CARD_FILE},
            "It is missing, so the jobs that it had a say in stay as they were. To be rid of it, "
            "leave only a # comment in it for one boot.");
    result_write(rpc->path, merged, plan.misses_card);
    return STATUS_DONE;
}

Status jobs_apply(RpcClient *rpc, JobFileSet *file_set, json_t *changes, bool *has_failed_off) {
    CLEANUP(json_release) json_t *just_tried = json_array();
    CLEANUP(json_release) json_t *failed_offs = json_array();
    CLEANUP(merged_jobs_free) MergedJobs merged = {0};
    /*
     * Begin the result note early, since reading the card or asking the daemon may hang. Any other
     * socket may turn out to be forwarded, so its note waits until the daemon has answered.
     */
    int note_fd = strcmp(rpc->path, DEFAULT_SOCKET) == 0 ? result_begin(rpc->path) : -1;

    /* At boot this comes first of all, since it must not wait for the card or the daemon. */
    switches_start_pending(rpc->path, just_tried);
    job_file_set_load(file_set);
    merged_jobs_make(&merged, file_set, true);
    Status status = rpc_report(rpc, rpc_local_status(rpc, NULL), "apply", "the job files");
    if (status == STATUS_DONE) {
        note_fd = note_fd < 0 ? result_begin(rpc->path) : note_fd;
        status = apply_merged_jobs(rpc, &merged, changes, just_tried, failed_offs);
    }
    *has_failed_off = json_array_size(failed_offs) > 0;
    close_fd(&note_fd);
    return status;
}

static void dry_run_schedule(MergedJobs *merged, JobConfig *config, const SavedJobs *jobs) {
    const SavedJob *saved = saved_jobs_find(jobs, config->job.name);
    ErrorMessage why;

    if (!job_has_no_slot_left(&config->job, realtime_ms(), &why))
        return;
    config->is_finished = saved && job_has_schedule_of(&config->job, &saved->stored.job);
    error_set(&why, "at cannot be '%s'. %s", config->job.at, why.text);
    if (!config->is_finished)
        merged_jobs_refuse(merged, config, OPTION_AT, why.text);
}

/* systemd checks only files, so units with properties are drafted in a scratch directory. */
static void dry_run_units(MergedJobs *merged, const InstallPaths *paths) {
    CLEANUP(plan_free) Plan plan = {grow(NULL, merged->count, sizeof(PlanStep))};
    UnitDir scratch = {{"/tmp/nosh-check-XXXXXX"}, -1, -1};

    for (JobConfig *config = merged->all; config < merged->all + merged->count; config++) {
        Job job = config->job;

        job.program = "true"; /* the real program may exist only on the device */
        if (config->is_usable && job.given[OPTION_PROPERTY])
            plan.steps[plan.n_steps++] =
                (PlanStep){job.name, config, unit_service_text(paths, &job)};
    }
    if (plan.n_steps == 0 || !mkdtemp(scratch.path.text))
        return;
    draft_units(&(Apply){.merged = merged, .directory = &scratch, .plan = &plan}, 0, true);
    for (size_t i = 0; i < plan.n_steps; i++)
        unit_dir_drop_draft(&scratch, plan.steps[i].name);
    rmdir(scratch.path.text);
}

void jobs_dry_run(const char *socket, MergedJobs *merged) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;
    InstallPaths paths;

    saved_jobs_read(&jobs, "*", socket, JOBS_OF_SYSTEM);
    for (size_t i = 0; i < merged->count; i++)
        if (merged->all[i].is_usable)
            dry_run_schedule(merged, &merged->all[i], &jobs);
    merged_jobs_check_disabled(merged, &jobs);
    if (install_paths_find(&paths, socket, &(ErrorMessage){0}))
        dry_run_units(merged, &paths);
    merged_jobs_imply_wake(merged, &jobs);
}
