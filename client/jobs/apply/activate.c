#include "jobs/apply/activate.h"

#include <errno.h>

#include "base/text.h"
#include "jobs/apply/migrate.h"
#include "jobs/apply/retire.h"
#include "jobs/apply/unit_files.h"
#include "jobs/machine.h"
#include "jobs/manager.h"
#include "jobs/switches.h"
#include "jobs/unit.h"
#include "wire/compact.h"
#include "wire/history_row.h"

static void add_error(Activation *self, const ErrorMessage *why) {
    strings_add_once(&self->errors, why->text);
}

static void note_change(Activation *self, const char *name, JobChangeKind kind, const char *why) {
    JobChanges *changes = &self->changes;

    changes->all = grow(changes->all, changes->count + 1, sizeof(JobChange));
    changes->all[changes->count++] =
        (JobChange){kind, strings_add(&changes->texts, name), strings_add(&changes->texts, why)};
}

/* Refusals are noted before any other change. */
bool activation_has_refused(const Activation *self, const char *name) {
    const JobChanges *changes = &self->changes;

    for (size_t i = 0; i < changes->count && changes->all[i].kind == JOB_REFUSED; i++)
        if (strcmp(changes->all[i].name, name) == 0)
            return true;
    return false;
}

Status activation_open(Activation *self, RpcClient *rpc) {
    ErrorMessage why;

    *self = (Activation){rpc, job_store_of_caller(), .socket = locate_absolute(rpc->path),
                         .timers = json_object(), .history = {rpc}};
    if (!realpath("/proc/self/exe", self->noshctl.text))
        return fail(STATUS_FAILED, "Cannot find the path of noshctl, which units need: %s.",
                    strerror(errno));
    if (!job_store_lock(&self->store, &why))
        return fail(STATUS_FAILED, "%s", why.text);
    if (migration_is_needed(&self->store)) {
        unit_files_ask_reload(&self->store);
        if (!migration_run(&self->store, &why))
            add_error(self, &why);
    }
    job_store_read(&self->store, &self->old);
    return STATUS_DONE;
}

void activation_close(Activation *self) {
    json_decref(self->timers);
    string_set_free(&self->in_doubt);
    string_set_free(&self->just_tried);
    free(self->changes.all);
    strings_free(&self->changes.texts);
    strings_free(&self->errors);
    job_list_free(&self->old);
    job_list_free(&self->wanted);
    history_cache_free(&self->history);
    job_store_unlock(&self->store);
}

/* Adds the starters that have to be started to `starters`. */
static void put_units(Activation *self, const JobList *jobs, Strings *starters) {
    unit_files_put(&self->store, self->noshctl.text, jobs, starters, &self->errors);
}

/* At boot a starter waits for `job apply`, so this must not wait for a starter. */
static void start_starters(Activation *self, const Strings *starters) {
    ErrorMessage why;

    for (size_t i = 0; i < starters->count && !is_in_chroot(); i++) {
        StartResult result = manager_start(self->store.is_system, starters->all[i], &why);

        if (result == START_NO_ANSWER || result == START_REFUSED)
            strings_printf(&self->errors, "systemd has not started %s: %s", starters->all[i],
                           why.text);
    }
}

void activation_restore_units(Activation *self) {
    CLEANUP(strings_free) Strings starters = {0};
    ErrorMessage why;

    put_units(self, &self->old, &starters);
    switches_start_pending(&self->old, &self->just_tried);
    if (!job_store_publish(&self->store, &self->old, &why))
        add_error(self, &why);
    start_starters(self, &starters);
}

/* It takes a timer, or the parameters of `register`. */
static bool needs_connection(const json_t *timer, int64_t owner) {
    return listed_timer_is_continuous(timer) && field_bool(timer, "hold") && owner != 0;
}

static Status note_timer(json_t *timer, void *context) {
    Activation *self = context;

    self->n_connections_left -= needs_connection(timer, field_int(timer, "owner"));
    return rpc_collect_timer(timer, self->timers);
}

/*
 * A continuous job holds a connection for its whole window, and one that finds none never starts.
 * Root always gets one. The others may have two fifths, which is within the half of any one user.
 */
Status activation_ask_daemon(Activation *self) {
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(json_release) json_t *daemon = NULL;
    Status status =
        rpc_report(self->rpc, rpc_local_status(self->rpc, &daemon), "change", "the jobs");

    self->today_ms = field_int(daemon, "unix_ms");
    self->n_connections_left = field_int(daemon, "max_clients") * 2 / 5;
    return status == STATUS_DONE ? rpc_each_timer(self->rpc, all, note_timer, self) : status;
}

void activation_keep_all(Activation *self) {
    const char *name;
    json_t *timer;

    for (const Job *old = self->old.all; old < self->old.all + self->old.count; old++)
        job_list_put(&self->wanted, old);
    json_object_foreach (self->timers, name, timer)
        if (!job_list_find(&self->old, name))
            string_set_add(&self->in_doubt, name);
}

/* Only root can act for another user. For anyone else, the daemon itself checks the owner. */
static bool has_owner_of(const Activation *self, const json_t *timer, const Job *job) {
    return !self->store.is_system || field_int(timer, "owner") == job->uid;
}

/* A program or another user may have registered the same name. */
static bool owns_timer(const Activation *self, const char *name) {
    const json_t *timer = json_object_get(self->timers, name);
    const Job *old = job_list_find(&self->old, name);

    return timer && (field_bool(timer, "from_file") ? self->store.is_system
                                                    : old && has_owner_of(self, timer, old) &&
                                                          !field_bool(timer, "transient"));
}

/* A one-shot is registered once, when it is added. */
static bool is_added_afresh(const Activation *self, const Job *job) {
    const Job *old = job_list_find(&self->old, job->name);

    return job->added_ms != 0 && (!old || old->added_ms != job->added_ms);
}

bool activation_finds_finished(Activation *self, const Job *job) {
    const Job *old = job_list_find(&self->old, job->name);
    LastSlot last;

    if (json_object_get(self->timers, job->name) || is_added_afresh(self, job))
        return false;
    if (!job->given[OPTION_AT])
        return !job->given[OPTION_EVERY];
    if (old && job_has_schedule_of(job, old))
        return job_is_finished(job, &self->history);
    /* A read-only root forgets a job. It has finished if the last slot that ran was its last. */
    return history_cache_last_slot(&self->history, job->name, &last) &&
           job_has_no_slot_left(job, last.ended_ms, &(ErrorMessage){0}) &&
           (last.slot_ms == NO_VALUE ||
            !job_has_no_slot_left(job, last.slot_ms - 1, &(ErrorMessage){0}));
}

bool activation_check(Activation *self, const Job *job, OptionError *error) {
    CLEANUP(json_release) json_t *params = job_whole_registration(job);
    const json_t *timer = json_object_get(self->timers, job->name);
    bool may_adopt = !job_is_from_files(job) && has_owner_of(self, timer, job) &&
                     !field_bool(timer, "transient");

    error->option = NO_OPTION;
    if (timer && !owns_timer(self, job->name) && !may_adopt)
        return error_set(&error->why,
                         "A timer of that name belongs to uid %jd, and is not this job's. Choose "
                         "another name, or see 'noshctl show %s'.",
                         (intmax_t)field_int(timer, "owner"), job->name);
    if (job->given[OPTION_AT] && !field_is(timer, "at", job->at) &&
        !activation_finds_finished(self, job) &&
        job_has_no_slot_left(job, self->today_ms, &error->why)) {
        error->option = OPTION_AT;
        return error_set(&error->why, "at cannot be '%s'. %s", job->at, error->why.text);
    }
    /* This comes last, so that a job that is refused uses up no connection. */
    if (needs_connection(params, job->uid) && !needs_connection(timer, field_int(timer, "owner")) &&
        self->n_connections_left-- <= 0)
        return error_set(&error->why,
                         "No more continuous jobs can run as users other than root, since each "
                         "needs a connection to the daemon. Raise MaxClients, or remove a job.");
    return true;
}

/* The daemon does not change a timer's owner or its kind of schedule. It has to be replaced. */
static bool needs_new_timer(const Activation *self, const Job *job, const json_t *timer) {
    return !has_owner_of(self, timer, job) ||
           !json_object_get(timer, "at") != !job->given[OPTION_AT] ||
           !json_object_get(timer, "after_ms") != !job->given[OPTION_AFTER] ||
           (job_list_find(&self->old, job->name) && is_added_afresh(self, job)) ||
           (self->starts_afresh && strcmp(self->starts_afresh, job->name) == 0);
}

/* The parameters of the `register` that the job needs, or NULL. */
static json_t *registration_for(Activation *self, const Job *job) {
    const json_t *timer = json_object_get(self->timers, job->name);

    if (!job_uses_socket(job, self->socket.text) || activation_finds_finished(self, job))
        return NULL;
    bool is_replaced = timer && needs_new_timer(self, job, timer);

    /* Where the store forgets, the timer of a job in doubt may be newer than its description. */
    if (timer && !is_replaced &&
        (job_matches_timer(job, timer) ||
         (string_set_has(&self->in_doubt, job->name) && job_store_forgets(&self->store))))
        return NULL;
    json_t *params = job_whole_registration(job);

    if (is_replaced)
        json_object_set_new(params, "replace", json_true());
    return params;
}

/* Whether a run that is under way would now be started in another way. */
static bool changes_run(const Activation *self, const Job *job, const json_t *params) {
    CLEANUP(free_chars) char *text = unit_service_text(self->noshctl.text, job);
    const json_t *timer = json_object_get(self->timers, job->name);

    return !file_has_text(path_in(self->store.units.text, unit_service_name(job->name).text).text,
                          text) ||
           (params && timer && !have_same_payload(timer, params));
}

static void retire(const Activation *self, Retirements *retirements, const Job *old,
                   const Job *job) {
    const json_t *timer =
        owns_timer(self, old->name) ? json_object_get(self->timers, old->name) : NULL;

    retirements_add(retirements, old, job, timer, string_set_has(&self->just_tried, old->name));
}

static void cancel_timer(Activation *self, const char *name) {
    Status status =
        owns_timer(self, name) ? rpc_call_on_timer(self->rpc, "cancel", name, NULL) : STATUS_DONE;
    ErrorMessage why;

    if (status != STATUS_DONE && status != STATUS_NO_TIMER &&
        !error_set(&why, "Cannot remove the timer of %s: %s", name, self->rpc->why.text))
        add_error(self, &why);
    note_change(self, name, JOB_REMOVED, "");
}

/* A job that the daemon refuses stays as it was. So does one whose name another has taken since. */
static void register_timers(Activation *self, const json_t *registrations) {
    const char *name;
    json_t *params;

    json_object_foreach ((json_t *)registrations, name, params) {
        const Job *old = job_list_find(&self->old, name);
        const json_t *timer = json_object_get(self->timers, name);
        bool is_anothers = timer && !owns_timer(self, name) &&
                           !has_owner_of(self, timer, job_list_find(&self->wanted, name));

        if (!is_anothers &&
            rpc_call(self->rpc, "register", json_incref(params), NULL) == STATUS_DONE)
            continue;
        note_change(self, name, JOB_REFUSED,
                    is_anothers ? "Another user's timer has its name." : self->rpc->why.text);
        if (old)
            job_list_put(&self->wanted, old);
        else
            job_list_remove(&self->wanted, name);
    }
}

/* Also cancels a timer whose job a read-only root has forgotten. */
static void settle_timers(Activation *self, const json_t *registrations) {
    const char *name;
    json_t *timer;

    register_timers(self, registrations);
    for (const Job *job = self->wanted.all; job < self->wanted.all + self->wanted.count; job++) {
        const Job *old = job_list_find(&self->old, job->name);

        if (!activation_has_refused(self, job->name) &&
            (!old || !jobs_are_alike(job, old) || json_object_get(registrations, job->name)))
            note_change(self, job->name,
                        old || json_object_get(self->timers, job->name) ? JOB_UPDATED : JOB_ADDED,
                        "");
    }
    for (const Job *old = self->old.all; old < self->old.all + self->old.count; old++)
        if (!job_list_find(&self->wanted, old->name))
            cancel_timer(self, old->name);
    json_object_foreach (self->timers, name, timer)
        if (owns_timer(self, name) && !job_list_find(&self->old, name) &&
            !job_list_find(&self->wanted, name) && !string_set_has(&self->in_doubt, name))
            cancel_timer(self, name);
}

/*
 * Starts each `off` that is new. An old one that failed is an error, unless its successor has now
 * switched it off: on a read-only root, a card may fix the same broken `off` at every boot.
 */
static void start_new_offs(Activation *self, const Strings *failed) {
    CLEANUP(string_set_free) StringSet started = {0};
    ErrorMessage why;

    switches_start_pending(&self->wanted, &started);
    for (const Job *job = self->wanted.all; job < self->wanted.all + self->wanted.count; job++)
        if (string_set_has(&started, job->name))
            string_set_add(&self->just_tried, job->name);
    for (size_t i = 0; strings_at(failed, i); i++) {
        const char *name = strings_at(failed, i);

        self->has_failed_off = true;
        error_set(&why,
                  "The old 'off' of %s failed, so what it switched may still be on. Check the "
                  "device. The change was made all the same. See 'journalctl -t %s'.",
                  name, name);
        if (string_set_has(&started, name) &&
            switch_await_first_try(job_list_find(&self->wanted, name)))
            fail(STATUS_FAILED,
                 "The old 'off' of %s failed, but the new one has succeeded. Check the device if "
                 "they differ in what they switch.",
                 name);
        else
            add_error(self, &why);
    }
}

/* Fills in what follows from the old jobs and the timers. */
static void complete_wanted(Activation *self) {
    for (Job *job = self->wanted.all; job < self->wanted.all + self->wanted.count; job++) {
        const Job *old = job_list_find(&self->old, job->name);

        job->is_system = self->store.is_system;
        job->setup = old ? old->setup + !job_has_setup_of(job, old) : 0;
        if (job->follows_timer && job_uses_socket(job, self->socket.text) &&
            owns_timer(self, job->name)) {
            migration_take_timer_options(job, json_object_get(self->timers, job->name));
            /* If this fails, the next boot does it again. */
            job_store_write_added(&self->store, job, &(ErrorMessage){0});
        }
    }
    job_list_imply_wake(&self->wanted);
}

/*
 * The order keeps a new timer from running an old command, and an old `off` from being lost: a job
 * that changes does not start until its retirement has ended.
 */
void activation_run(Activation *self) {
    CLEANUP(json_release) json_t *registrations = json_object();
    CLEANUP(strings_free) Strings failed_offs = {0};
    CLEANUP(strings_free) Strings starters = {0};
    Retirements retirements = {self->rpc};
    ErrorMessage why;

    complete_wanted(self);
    for (const Job *job = self->wanted.all; job < self->wanted.all + self->wanted.count; job++) {
        const Job *old = job_list_find(&self->old, job->name);
        json_t *params = registration_for(self, job);

        if (old && changes_run(self, job, params))
            retire(self, &retirements, old, job);
        if (params)
            json_object_set_new(registrations, job->name, params);
    }
    for (const Job *old = self->old.all; old < self->old.all + self->old.count; old++)
        if (!job_list_find(&self->wanted, old->name))
            retire(self, &retirements, old, NULL);
    retirements_wait(&retirements, &failed_offs);

    settle_timers(self, registrations);
    if (!job_store_save(&self->store, &self->wanted, &why))
        add_error(self, &why);
    put_units(self, &self->wanted, &starters);
    retirements_end(&retirements, &self->wanted);

    start_new_offs(self, &failed_offs);
    /* After any change this daemon's starter is started, in case someone has stopped it. */
    for (const Job *job = self->wanted.all; job < self->wanted.all + self->wanted.count; job++)
        if (self->changes.count > 0 && starters.count == 0 &&
            job_uses_socket(job, self->socket.text))
            strings_add(&starters, unit_starter_name(job->socket).text);
    start_starters(self, &starters);
}

Status activation_report(const Activation *self) {
    const JobChanges *changes = &self->changes;
    Status status = self->has_failed_off ? STATUS_FAILED : STATUS_DONE;

    for (const JobChange *change = changes->all; change < changes->all + changes->count; change++)
        if (change->kind == JOB_REFUSED)
            status = fail(STATUS_FAILED, "Cannot register the timer of %s: %s", change->name,
                          change->why);
    for (size_t i = 0; i < self->errors.count; i++)
        status = fail(STATUS_FAILED, "%s", self->errors.all[i]);
    return status;
}

/*
 * Before this boot's `job apply`, the system's timers are left alone: on a read-only root they may
 * be newer than the description.
 */
Status jobs_restore(RpcClient *rpc) {
    CLEANUP(activation_close) Activation self;
    Status status = activation_open(&self, rpc);

    if (status != STATUS_DONE)
        return status;
    activation_restore_units(&self);
    if (self.old.count == 0 || (self.store.is_system && !job_store_is_applied(&self.store)))
        return activation_report(&self);
    if ((status = activation_ask_daemon(&self)) != STATUS_DONE)
        return status;
    activation_keep_all(&self);
    activation_run(&self);
    return activation_report(&self);
}
