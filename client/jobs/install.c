#include "jobs/install.h"

#include <errno.h>
#include <signal.h>

#include "jobs/locate.h"
#include "jobs/retire.h"
#include "jobs/systemd.h"
#include "jobs/together.h"
#include "jobs/unit_dir.h"
#include "wire/compact.h"

bool job_exists(const RpcClient *rpc, const char *name) {
    CLEANUP(saved_job_free) SavedJob job = {0};

    return saved_job_find(&job, name, 0, rpc->path);
}

void job_restart(RpcClient *rpc, const char *name) {
    rpc_call_on_timer(rpc, "restart", name, NULL);
}

static bool check_not_from_file(const RpcClient *rpc, const char *name, const char *fix,
                                ErrorMessage *why) {
    CLEANUP(saved_job_free) SavedJob job = {0};

    return !saved_job_read(&job, name, true) || !saved_job_file(&job) ||
           !saved_job_uses(&job, rpc->path) ||
           error_set(why,
                     "The job %s comes from %.400s. %s there, and run 'sudo noshctl job apply'.",
                     name, saved_job_file(&job), fix);
}

/* A job that is added again without --uid must not quietly start to run as root. */
static bool find_owner(Job *job, ErrorMessage *why) {
    CLEANUP(saved_job_free) SavedJob saved = {0};

    if (job->given[OPTION_UID])
        return unit_is_system()
                   ? locate_user(job->given[OPTION_UID], &job->uid, why)
                   : error_set(why, "Only root can give --uid. Without it, the job runs as you.");
    return !unit_is_system() || job->number[OPTION_REPLACE] ||
           !saved_job_read(&saved, job->name, true) || saved.stored.job.uid == 0 ||
           error_set(
               why,
               "The job %s runs as user %ju. Give --uid again, or --replace to start it afresh "
               "as root.",
               job->name, (uintmax_t)saved.stored.job.uid);
}

static void drop_unused_starter_and_reload(UnitDir *directory, const char *socket) {
    if (!unit_dir_needs_starter(socket))
        unit_dir_remove_starter(directory, socket);
    systemctl(NULL, "daemon-reload", NULL);
}

/* Writes and checks the job's service as a draft, and installs the starter. No job changes yet. */
static bool prepare(UnitDir *directory, const InstallPaths *paths, const Job *job, const char *text,
                    ErrorMessage *why) {
    CLEANUP(json_release) json_t *drafts = json_array();
    UnitName service = unit_service_name(job->name);
    CLEANUP(free_chars) char *off = unit_off_text(paths, job);

    if (!unit_dir_draft_job(directory, job->name, text, off, why))
        return false;
    if (job->given[OPTION_PROPERTY])
        words_add(drafts, unit_dir_draft_path(directory, job->name, service).text);
    CLEANUP(free_chars) char *findings = systemd_verify(drafts);
    return systemd_accepts(findings, service.text, false, why) &&
           unit_dir_install_starter(directory, paths, job->name, why);
}

static Status register_timer(RpcClient *rpc, const Job *job, const json_t *old_timer,
                             json_t **timer) {
    CLEANUP(json_release) json_t *params = job_registration(job);
    ErrorMessage why;

    json_object_set_new(params, "hold", json_true());
    if (job->given[OPTION_UID])
        json_object_set_new(params, "owner", json_integer(job->uid));
    /* An implied `wake` has been left out of `old_timer`, and must not stay with the timer. */
    if (!job->given[OPTION_WAKE] && !job_follows_wake(job) && !field_bool(old_timer, "wake"))
        json_object_set_new(params, "wake", json_false());
    if (!connection_budget_take(&(ConnectionBudget){rpc}, params, old_timer, &why))
        return fail(STATUS_FAILED, "%s", why.text);
    return rpc_report(rpc, rpc_call(rpc, "register", json_incref(params), timer), "add the job",
                      job->name);
}

/*
 * Undoes the add of a job that will not start. A timer that existed before cannot be restored, so
 * in that case the job stays, and the user is told what state it is in.
 */
static void take_back(RpcClient *rpc, UnitDir *directory, const char *name, bool was_new,
                      bool is_published) {
    CLEANUP(json_release) json_t *names = json_pack("[s]", name);

    if (was_new && rpc_call_on_timer(rpc, "cancel", name, NULL) == STATUS_DONE)
        unit_dir_remove_jobs(directory, names, &(ErrorMessage){0});
    else if (is_published)
        fail(STATUS_FAILED,
             "The job %s is saved, but may not run until you add it again or reboot.", name);
    else
        fail(STATUS_FAILED, "The timer of %s has changed, but not its command. Add the job again.",
             name);
}

/* A second `job add` keeps the timer's options that it leaves out, so the unit has them too. */
static char *whole_unit_text(const InstallPaths *paths, Job job, const json_t *existing_timer) {
    CLEANUP(json_release) json_t *strings = json_array();

    job_inherit(&job, existing_timer, strings);
    return unit_service_text(paths, &job);
}

/* Prints an error for each name. */
static Status report_retirements(const json_t *failed) {
    ErrorMessage why;

    for (size_t i = 0; i < json_array_size(failed); i++) {
        retirement_explain(word_at(failed, i), &why);
        fail(STATUS_FAILED, "%s", why.text);
    }
    return json_array_size(failed) > 0 ? STATUS_FAILED : STATUS_DONE;
}

/* Runs the `off` that the job now has, unless that is known to have succeeded. */
static void switch_off_first(const char *socket, const char *name) {
    CLEANUP(json_release) json_t *started = json_array();
    CLEANUP(json_release) json_t *names = json_pack("[s]", name);

    switches_start_pending(socket, started);
    if (!words_have(started, name))
        return;
    switches_await_first_try(names);
    if (json_array_size(names) > 0)
        fail(STATUS_DONE,
             "Warning: the 'off' of %s has not succeeded, and the job does not start until it has. "
             "See 'journalctl -t %s'.",
             name, name);
}

/* Puts the drafts in place, after the last try of an `off` that they replace. */
static bool replace_units(RpcClient *rpc, UnitDir *directory, const Job *job, bool changes_run,
                          json_t *failed_offs, bool *is_published, ErrorMessage *why) {
    CLEANUP(saved_job_free) SavedJob old = {0};
    CLEANUP(retirements_end) Retirements retirements = {rpc};

    if (saved_job_read(&old, job->name, unit_is_system()))
        retirements_add(&retirements, &old, job->given[OPTION_OFF], changes_run, false);
    retirements_wait(&retirements, failed_offs);
    *is_published = unit_dir_publish(directory, job->name, why);
    return *is_published && systemctl(why, "daemon-reload", NULL);
}

/*
 * The timer is registered once the units are known to be good, because a change to one that exists
 * cannot be taken back. The service is put in place after that, so that a refused job never runs.
 */
static Status change_job(RpcClient *rpc, UnitDir *directory, const InstallPaths *paths,
                         const Job *job, const json_t *old_timer, json_t **timer) {
    bool is_new =
        !unit_dir_has(directory, unit_service_name(job->name)) && !job->number[OPTION_REPLACE];
    /* A draft that an earlier change left behind stays until new units are in place. */
    bool can_drop_draft = !unit_dir_has_draft(job->name, unit_is_system());
    CLEANUP(free_chars) char *text = whole_unit_text(paths, *job, old_timer);
    CLEANUP(json_release) json_t *failed_offs = json_array();
    bool changes_run = unit_dir_changes_run(job->name, text);
    ErrorMessage why;
    Status status = prepare(directory, paths, job, text, &why)
                        ? register_timer(rpc, job, old_timer, timer)
                        : fail(STATUS_FAILED, "%s", why.text);

    bool is_loaded = status == STATUS_DONE && replace_units(rpc, directory, job, changes_run,
                                                            failed_offs, &can_drop_draft, &why);

    if (is_loaded && (changes_run || (old_timer && !have_same_payload(old_timer, *timer))))
        job_restart(rpc, job->name);
    if (is_loaded && job->given[OPTION_OFF])
        switch_off_first(rpc->path, job->name);
    if (status == STATUS_DONE && !(is_loaded && unit_dir_start_starter(directory, paths, &why))) {
        status = fail(STATUS_FAILED, "%s", why.text);
        take_back(rpc, directory, job->name, is_new && field_bool(*timer, "created"),
                  can_drop_draft);
    }
    if (can_drop_draft)
        unit_dir_drop_draft(directory, job->name);
    if (status != STATUS_DONE)
        drop_unused_starter_and_reload(directory, paths->socket.text);
    return report_retirements(failed_offs) == STATUS_DONE ? status : STATUS_FAILED;
}

/*
 * Ctrl-C must not leave half a job. Ctrl-Z stays allowed: it stops a systemctl that we are waiting
 * for, and the shell would not get its prompt back unless we stopped too.
 */
static void block_signals(sigset_t *before) {
    sigset_t blocked;

    sigfillset(&blocked);
    sigdelset(&blocked, SIGTSTP);
    sigprocmask(SIG_BLOCK, &blocked, before);
}

/*
 * A timer cannot tell `--retries unlimited` or `--wake=no` from no such option, nor an implied
 * `wake` from one that was given. For these, a job that is added again goes by its old description.
 */
static void keep_choices(Job *job, const Job *old, json_t *old_timer) {
    if (!job->given[OPTION_RETRIES] && old->number[OPTION_RETRIES] < 0 &&
        json_is_null(json_object_get(old_timer, "retries")))
        job_set(job, OPTION_RETRIES, "", "unlimited", &(ErrorMessage){0});
    if (!job->given[OPTION_WAKE] && old->given[OPTION_WAKE] && !field_bool(old_timer, "wake"))
        job_set(job, OPTION_WAKE, "", "no", &(ErrorMessage){0});
    if (job_follows_wake(old))
        json_object_del(old_timer, "wake");
}

static Status install(RpcClient *rpc, const InstallPaths *paths, Job *job, json_t **timer) {
    CLEANUP(saved_job_free) SavedJob old = {0};
    CLEANUP(unit_dir_close) UnitDir directory = UNIT_DIR_CLOSED;
    CLEANUP(json_release) json_t *existing = NULL;
    Status status = rpc_local_status(rpc, NULL);
    sigset_t before;
    ErrorMessage why;

    if (status != STATUS_DONE)
        return rpc_report(rpc, status, "add the job", job->name);
    if (!unit_dir_open(&directory, false, &why) ||
        !check_not_from_file(rpc, job->name, "Change it", &why))
        return fail(STATUS_FAILED, "%s", why.text);
    status = rpc_call_on_timer(rpc, "show", job->name, &existing);
    if (status != STATUS_DONE && status != STATUS_NO_TIMER)
        return rpc_report(rpc, status, "add the job", job->name);
    if (existing && !job->number[OPTION_REPLACE] &&
        saved_job_read(&old, job->name, unit_is_system()))
        keep_choices(job, &old.stored.job, existing);
    block_signals(&before);
    status = change_job(rpc, &directory, paths, job, job->number[OPTION_REPLACE] ? NULL : existing,
                        timer);
    if (status == STATUS_DONE)
        status = jobs_spread_wake(rpc);
    unit_dir_close(&directory);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return status;
}

Status job_install(RpcClient *rpc, const Job *given, json_t **timer) {
    const char *search_path = getenv("PATH") ? getenv("PATH") : "";
    CLEANUP(json_release) json_t *strings = json_array();
    bool has_command = json_array_size(given->command) > 0;
    Job job = *given;
    Path program;
    InstallPaths paths;
    ErrorMessage why;

    /* The job will have neither the caller's PATH nor their working directory. */
    if ((has_command && !locate_program(word_at(job.command, 0), search_path, &program, &why)) ||
        !locate_steps(&job, search_path, strings, &(Option){0}, &why) || !find_owner(&job, &why) ||
        !install_paths_find(&paths, rpc->path, &why))
        return fail(STATUS_FAILED, "%s", why.text);
    job.program = has_command ? program.text : NULL;
    return install(rpc, &paths, &job, timer);
}

static Status remove_job(RpcClient *rpc, UnitDir *directory, const char *name,
                         const SavedJob *job) {
    CLEANUP(json_release) json_t *names = json_pack("[s]", name);
    CLEANUP(json_release) json_t *failed_offs = json_array();
    CLEANUP(retirements_end) Retirements retirements = {rpc};
    Status status = rpc_call_on_timer(rpc, "show", name, NULL);
    ErrorMessage why;

    if (status == STATUS_DONE || status == STATUS_NO_TIMER) {
        retirements_add(&retirements, job, NULL, true, false);
        status = rpc_call_on_timer(rpc, "cancel", name, NULL);
    }
    if (status != STATUS_DONE && status != STATUS_NO_TIMER)
        return rpc_report(rpc, status, "remove the job", name);
    retirements_wait(&retirements, failed_offs);

    bool is_removed = unit_dir_remove_jobs(directory, names, &why);
    drop_unused_starter_and_reload(directory, job->stored.socket ? job->stored.socket : rpc->path);
    status = jobs_spread_wake(rpc);
    if (report_retirements(failed_offs) != STATUS_DONE)
        status = STATUS_FAILED;
    return is_removed ? status : fail(STATUS_FAILED, "%s", why.text);
}

Status job_uninstall(RpcClient *rpc, const char *name) {
    CLEANUP(unit_dir_close) UnitDir directory = UNIT_DIR_CLOSED;
    CLEANUP(saved_job_free) SavedJob job = {0};
    ErrorMessage why;

    if (rpc_local_status(rpc, NULL) == STATUS_FAILED)
        return rpc_report(rpc, STATUS_FAILED, "remove the job", name);
    if (!unit_dir_open(&directory, false, &why) ||
        !check_not_from_file(rpc, name, "Write 'enabled = no'", &why))
        return fail(STATUS_FAILED, "%s", why.text);
    if (!saved_job_read(&job, name, unit_is_system()) &&
        !unit_dir_has(&directory, unit_path_name(name)))
        return job_exists(rpc, name)
                   ? fail(STATUS_FAILED, "%s is a system job. Remove it with sudo.", name)
                   : fail(STATUS_NO_TIMER,
                          "There is no job %s. For a timer alone, use 'noshctl cancel'.", name);
    /* Check this first, since cancelling the timer loses the time that it is owed. */
    if (access(directory.path.text, W_OK) < 0)
        return fail(STATUS_FAILED, "Cannot remove the job %s from %s: %s.", name,
                    directory.path.text, strerror(errno));
    return remove_job(rpc, &directory, name, &job);
}
