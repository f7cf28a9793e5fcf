/*
 * The order is that of adding by hand: draft the units, register the timers, and publish. Any of it
 * can be cut short, since the next apply finds the drafts, and a boot runs that before any job.
 */
#include "jobs/apply/apply.h"

#include "base/now.h"
#include "jobs/apply/plan.h"
#include "jobs/apply/result.h"
#include "jobs/install.h"
#include "jobs/systemd.h"
#include "wire/compact.h"

#define STARTER_DRAFTS "" /* in the place of a job's name */

typedef struct Apply {
    Rpc *rpc;
    Catalog *catalog;
    Folder *folder;
    Present *present;
    Plan *plan;
    json_t *changes;
} Apply;

static void refuse(Apply *apply, Step *step, Option key, const char *sentences) {
    step->has_failed = true;
    if (step->listed)
        catalog_refuse(apply->catalog, step->listed, key, sentences);
    else
        faults_add(&apply->catalog->stack->faults, (Where){SYSTEM_UNITS}, "[%s]: %s", step->name,
                   sentences);
}

static void note_change(Apply *apply, const char *name, const char *change) {
    json_array_append_new(apply->changes, json_pack("{ss ss}", "name", name, "change", change));
}

static bool has_properties(const Step *step) {
    return step->unit && !step->has_failed && step->listed &&
           step->listed->job.properties.count > 0;
}

static void draft_units(Apply *apply, size_t first, bool lines_only) {
    CLEANUP(json_release) json_t *paths = json_array();
    Step *steps = apply->plan->steps;
    Why why;

    for (size_t i = first; i < apply->plan->n_steps; i++) {
        UnitName service = unit_service_name(steps[i].name);

        if (steps[i].unit &&
            !folder_draft(apply->folder, steps[i].name, service, steps[i].unit, &why))
            refuse(apply, &steps[i], ENTRY_SECTION, why.text);
        if (has_properties(&steps[i]))
            words_add(paths, folder_draft_path(apply->folder, steps[i].name, service).text);
    }
    CLEANUP(free_chars) char *verdict = systemd_verify(paths);
    for (size_t i = first; i < apply->plan->n_steps; i++)
        if (has_properties(&steps[i]) &&
            !systemd_accepts(verdict, unit_service_name(steps[i].name).text, lines_only, &why))
            refuse(apply, &steps[i], OPTION_PROPERTY, why.text);
}

static Status take_step(Apply *apply, Step *step) {
    Status status = step->params ? rpc_call(apply->rpc, "register", json_incref(step->params), NULL)
                                 : STATUS_DONE;
    Why why;

    if (status == STATUS_UNREACHABLE)
        return status;
    if (status != STATUS_DONE) {
        refuse(apply, step, strstr(apply->rpc->why.text, "'at'") ? OPTION_AT : ENTRY_SECTION,
               apply->rpc->why.text);
    } else if (step->unit && !folder_publish(apply->folder, step->name, &why)) {
        refuse(apply, step, ENTRY_SECTION, why.text);
        step->is_half_done = true;
    } else {
        note_change(apply, step->name, step->is_new ? "added" : "updated");
    }
    return STATUS_DONE;
}

static Status cancel(Rpc *rpc, const char *name) {
    return rpc_call(rpc, "cancel", json_pack("{ss}", "timer", name), NULL);
}

static bool remove_jobs(Apply *apply, const json_t *names, Why *why) {
    for (size_t i = 0; i < json_array_size(names); i++) {
        const json_t *timer = json_object_get(apply->present->timers, word_at(names, i));
        const SavedJob *saved = saved_jobs_find(&apply->present->jobs, word_at(names, i));
        bool is_its_own = field_bool(timer, "from_file") || (saved && !saved->files);
        Status status = is_its_own ? cancel(apply->rpc, word_at(names, i)) : STATUS_DONE;

        if (status != STATUS_DONE && status != STATUS_NO_TIMER)
            return why_set(why, "Cannot remove the job %s: %s", word_at(names, i),
                           apply->rpc->why.text);
        note_change(apply, word_at(names, i), "removed");
    }
    return folder_remove(apply->folder, names, why);
}

/* At boot the starter waits for this program, which therefore cannot wait for it. */
static bool tell_systemd(Apply *apply, bool is_changed, Why *why) {
    const Site *site = apply->present->site;
    CLEANUP(free_chars) char *text = unit_starter_text(site);
    UnitName starter = unit_starter_name(site->socket.text);
    bool is_needed =
        (is_changed || apply->present->jobs.count > 0) && folder_needs_starter(site->socket.text);

    if (!is_changed && (!is_needed || folder_holds(apply->folder, starter, text)))
        return true;
    if (!is_needed)
        folder_remove_starter(apply->folder, site->socket.text);
    return (!is_needed || folder_put_starter(apply->folder, site, STARTER_DRAFTS, why)) &&
           systemctl(why, "daemon-reload", NULL) &&
           (!is_needed || systemctl(why, "start", "--no-block", starter.text, NULL));
}

/* Those from `first` on. A job that is refused may get a further step, by what stood before. */
static bool take_steps(Apply *apply, size_t first, Why *why) {
    Plan *plan = apply->plan;
    size_t end = plan->n_steps;

    draft_units(apply, first, false);
    if (apply->folder->has_changed && !folder_sync(apply->folder, why))
        return false;
    for (size_t i = first; i < end; i++) {
        Step *step = &plan->steps[i];

        if (!step->has_failed && take_step(apply, step) != STATUS_DONE)
            return why_set(why, "%s", apply->rpc->why.text);
        if (!step->has_failed || step->is_half_done)
            continue;
        if (!step->had_draft)
            folder_drop_draft(apply->folder, step->name);
        if (step->listed)
            plan_again(plan, apply->catalog, apply->present, step->name);
    }
    return plan->n_steps == end || take_steps(apply, end, why);
}

static bool carry_out(Apply *apply, Why *why) {
    Plan *plan = apply->plan;

    if (!take_steps(apply, 0, why))
        return false;
    if (apply->catalog->stack->faults.n_faults == 0)
        json_array_extend(plan->disabled, plan->dropped);
    if (!remove_jobs(apply, plan->disabled, why))
        return false;

    bool is_changed = json_array_size(plan->disabled) > 0;
    for (size_t i = 0; i < plan->n_steps; i++)
        is_changed |=
            (plan->steps[i].unit || plan->steps[i].had_draft) && !plan->steps[i].has_failed;
    if (!tell_systemd(apply, is_changed || folder_has_draft(STARTER_DRAFTS, true), why))
        return false;
    for (const Step *step = plan->steps; step < plan->steps + plan->n_steps; step++) {
        if (step->has_failed)
            continue;
        if (step->changes_run)
            job_restart(apply->rpc, step->name);
        folder_drop_draft(apply->folder, step->name);
    }
    folder_drop_draft(apply->folder, STARTER_DRAFTS);
    return true;
}

static Status note_timer(json_t *timer, void *context) {
    Present *present = context;

    json_object_set(present->timers, field_string(timer, "name"), timer);
    present->has_timers_from_files |= field_bool(timer, "from_file");
    return STATUS_DONE;
}

static void present_free(Present *present) {
    saved_jobs_free(&present->jobs);
    json_decref(present->timers);
    past_free(&present->past);
}

static Status apply_catalog(Rpc *rpc, Catalog *catalog, json_t *changes) {
    CLEANUP(folder_close) Folder folder = FOLDER_CLOSED;
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(plan_free) Plan plan = {0};
    Site site;
    CLEANUP(present_free)
    Present present = {.timers = json_object(), .past = {rpc}, &folder, &site};
    Faults *faults = &catalog->stack->faults;
    Why why;

    if (!site_find(&site, rpc->path, &why) || !folder_take(&folder, true, &why))
        return fail(STATUS_FAILED, "%s", why.text);
    Status status = rpc_each_timer(rpc, all, note_timer, &present);
    if (status != STATUS_DONE)
        return status;
    saved_jobs_read(&present.jobs, "*", rpc->path, JOBS_OF_SYSTEM);
    plan_make(&plan, catalog, &present);
    if (!carry_out(&(Apply){rpc, catalog, &folder, &present, &plan, changes}, &why))
        faults_add(faults, (Where){folder.is_in_memory ? MEMORY_UNITS : SYSTEM_UNITS}, "%s",
                   why.text);
    if (plan.misses_card)
        faults_add(
            faults, (Where){CARD_FILE},
            "It is missing, so the jobs that it had a say in stay as they were. To be rid of it, "
            "leave only a # comment in it for one boot.");
    result_write(rpc->path, catalog, plan.misses_card);
    return STATUS_DONE;
}

Status jobs_apply(Rpc *rpc, Stack *stack, json_t *changes) {
    CLEANUP(catalog_free) Catalog catalog = {0};
    /* The card or the daemon may hang. Any other socket may yet prove to be forwarded. */
    int note_fd = strcmp(rpc->path, DEFAULT_SOCKET) == 0 ? result_begin(rpc->path) : -1;

    stack_load(stack);
    catalog_make(&catalog, stack, true);
    Status status = rpc_report(rpc, rpc_status_here(rpc, NULL), "apply", "the job files");
    if (status == STATUS_DONE) {
        note_fd = note_fd < 0 ? result_begin(rpc->path) : note_fd;
        status = apply_catalog(rpc, &catalog, changes);
    }
    close_fd(&note_fd);
    return status;
}

static void rehearse_schedule(Catalog *catalog, Listed *listed, const SavedJobs *jobs) {
    const SavedJob *saved = saved_jobs_find(jobs, listed->job.name);
    Job before = {0};
    Why why;

    if (!job_is_spent(&listed->job, clock_us(CLOCK_REALTIME) / US_PER_MS, &why))
        return;
    if (saved)
        saved_job_describe(saved, &before);
    listed->is_finished = job_has_schedule_of(&listed->job, &before);
    why_set(&why, "at cannot be '%s'. %s", listed->job.at, why.text);
    if (!listed->is_finished)
        catalog_refuse(catalog, listed, OPTION_AT, why.text);
}

/* systemd judges only files, so the units that have properties are drafted in a scratch folder. */
static void rehearse_units(Catalog *catalog, const Site *site) {
    CLEANUP(plan_free) Plan plan = {grow(NULL, catalog->count, sizeof(Step))};
    Folder scratch = {{"/tmp/nosh-check-XXXXXX"}, -1, -1};

    for (Listed *listed = catalog->all; listed < catalog->all + catalog->count; listed++) {
        Job job = listed->job;

        job.program = "true"; /* its own may be only on the device */
        if (listed->is_usable && job.properties.count > 0)
            plan.steps[plan.n_steps++] =
                (Step){job.name, listed, unit_service_text(site, &job, NULL)};
    }
    if (plan.n_steps == 0 || !mkdtemp(scratch.path.text))
        return;
    draft_units(&(Apply){.catalog = catalog, .folder = &scratch, .plan = &plan}, 0, true);
    for (size_t i = 0; i < plan.n_steps; i++)
        folder_drop_draft(&scratch, plan.steps[i].name);
    rmdir(scratch.path.text);
}

void jobs_rehearse(const char *socket, Catalog *catalog) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;
    Site site;

    saved_jobs_read(&jobs, "*", socket, JOBS_OF_SYSTEM);
    for (size_t i = 0; i < catalog->count; i++)
        if (catalog->all[i].is_usable)
            rehearse_schedule(catalog, &catalog->all[i], &jobs);
    if (site_find(&site, socket, &(Why){0}))
        rehearse_units(catalog, &site);
}
