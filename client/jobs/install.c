#include "jobs/install.h"

#include <errno.h>
#include <signal.h>

#include "jobs/folder.h"
#include "jobs/locate.h"
#include "jobs/saved.h"
#include "jobs/systemd.h"
#include "wire/compact.h"

bool job_exists(const Rpc *rpc, const char *name) {
    CLEANUP(saved_job_free) SavedJob job = {0};

    return saved_job_find(&job, name, 0, rpc->path);
}

void job_restart(Rpc *rpc, const char *name) {
    rpc_call(rpc, "restart", json_pack("{ss}", "timer", name), NULL);
}

static bool is_free_of_files(const Rpc *rpc, const char *name, const char *mend, Why *why) {
    CLEANUP(saved_job_free) SavedJob job = {0};

    return !saved_job_read(&job, name, true) || !saved_job_file(&job) ||
           !saved_job_uses(&job, rpc->path) ||
           why_set(why, "The job %s comes from %.400s. %s there, and run 'sudo noshctl job apply'.",
                   name, saved_job_file(&job), mend);
}

/* Leaving --uid out must not make root of somebody's command. */
static bool find_owner(Job *job, Why *why) {
    CLEANUP(saved_job_free) SavedJob saved = {0};

    if (job->given[OPTION_UID])
        return unit_is_system()
                   ? locate_user(job->given[OPTION_UID], &job->uid, why)
                   : why_set(why, "Only root can give --uid. Without it, the job runs as you.");
    return !unit_is_system() || job->number[OPTION_REPLACE] ||
           !saved_job_read(&saved, job->name, true) || saved.uid == 0 ||
           why_set(why,
                   "The job %s runs as user %ju. Give --uid again, or --replace to start it afresh "
                   "as root.",
                   saved.name, (uintmax_t)saved.uid);
}

static void tidy(Folder *folder, const char *socket) {
    if (!folder_needs_starter(socket))
        folder_remove_starter(folder, socket);
    systemctl(NULL, "daemon-reload", NULL);
}

/* Writes and checks the job's service as a draft, and installs the starter. No job changes yet. */
static bool prepare(Folder *folder, const Site *site, const Job *job, const char *text, Why *why) {
    CLEANUP(json_release) json_t *paths = json_array();
    UnitName service = unit_service_name(job->name);

    if (!folder_draft(folder, job->name, service, text, why))
        return false;
    if (job->properties.count > 0)
        words_add(paths, folder_draft_path(folder, job->name, service).text);
    CLEANUP(free_chars) char *verdict = systemd_verify(paths);
    return systemd_accepts(verdict, service.text, false, why) &&
           folder_put_starter(folder, site, job->name, why);
}

static Status register_timer(Rpc *rpc, const Job *job, json_t **timer) {
    json_t *params = job_registration(job);

    json_object_set_new(params, "hold", json_true());
    if (job->given[OPTION_UID])
        json_object_set_new(params, "owner", json_integer(job->uid));
    return rpc_report(rpc, rpc_call(rpc, "register", params, timer), "add the job", job->name);
}

/* For a job that will not start. A timer from before cannot be had back, so then the job stays. */
static void take_back(Rpc *rpc, Folder *folder, const char *name, bool was_new, bool is_published) {
    CLEANUP(json_release) json_t *names = json_pack("[s]", name);

    if (was_new && rpc_call(rpc, "cancel", json_pack("{ss}", "timer", name), NULL) == STATUS_DONE)
        folder_remove(folder, names, &(Why){0});
    else if (is_published)
        fail(STATUS_FAILED,
             "The job %s is saved, but may not run until you add it again or reboot.", name);
    else
        fail(STATUS_FAILED, "The timer of %s has changed, but not its command. Add the job again.",
             name);
}

/*
 * The timer is registered once the units are known to be good, because a change to one that exists
 * cannot be taken back. The service is put in place after that, so that a refused job never runs.
 */
static Status change(Rpc *rpc, Folder *folder, const Site *site, const Job *job, const json_t *kept,
                     json_t **timer) {
    bool is_new = !folder_has(folder, unit_service_name(job->name)) && !job->number[OPTION_REPLACE];
    bool is_whole = !folder_has_draft(job->name, unit_is_system());
    CLEANUP(free_chars) char *text = unit_service_text(site, job, kept);
    bool changes_run = folder_changes_run(job->name, text);
    Why why;
    Status status = prepare(folder, site, job, text, &why) ? register_timer(rpc, job, timer)
                                                           : fail(STATUS_FAILED, "%s", why.text);

    bool is_loaded = status == STATUS_DONE &&
                     (is_whole = folder_publish(folder, job->name, &why)) &&
                     systemctl(&why, "daemon-reload", NULL);

    if (is_loaded && (changes_run || (kept && !have_same_payload(kept, *timer))))
        job_restart(rpc, job->name);
    if (status == STATUS_DONE && !(is_loaded && folder_start_starter(folder, site, &why))) {
        status = fail(STATUS_FAILED, "%s", why.text);
        take_back(rpc, folder, job->name, is_new && field_bool(*timer, "created"), is_whole);
    }
    if (is_whole)
        folder_drop_draft(folder, job->name);
    if (status != STATUS_DONE)
        tidy(folder, site->socket.text);
    return status;
}

/* Ctrl-C must not leave half a job. Ctrl-Z stops a systemctl, so it has to stop its waiter too. */
static void block_signals(sigset_t *before) {
    sigset_t blocked;

    sigfillset(&blocked);
    sigdelset(&blocked, SIGTSTP);
    sigprocmask(SIG_BLOCK, &blocked, before);
}

static Status install(Rpc *rpc, const Site *site, const Job *job, json_t **timer) {
    CLEANUP(folder_close) Folder folder = FOLDER_CLOSED;
    CLEANUP(json_release) json_t *existing = NULL;
    Status status = rpc_status_here(rpc, NULL);
    sigset_t before;
    Why why;

    if (status != STATUS_DONE)
        return rpc_report(rpc, status, "add the job", job->name);
    if (!folder_take(&folder, false, &why) || !is_free_of_files(rpc, job->name, "Change it", &why))
        return fail(STATUS_FAILED, "%s", why.text);
    status = rpc_call(rpc, "show", json_pack("{ss}", "timer", job->name), &existing);
    if (status != STATUS_DONE && status != STATUS_NO_TIMER)
        return rpc_report(rpc, status, "add the job", job->name);
    block_signals(&before);
    status = change(rpc, &folder, site, job, job->number[OPTION_REPLACE] ? NULL : existing, timer);
    folder_close(&folder);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return status;
}

Status job_install(Rpc *rpc, const Job *given, json_t **timer) {
    const char *folders = getenv("PATH");
    Job job = *given;
    Path program;
    Site site;
    Why why;

    /* The job will have neither the caller's PATH nor their working directory. */
    if (!locate_program(word_at(job.command, 0), folders ? folders : "", &program, &why) ||
        !find_owner(&job, &why) || !site_find(&site, rpc->path, &why))
        return fail(STATUS_FAILED, "%s", why.text);
    job.program = program.text;
    return install(rpc, &site, &job, timer);
}

Status job_uninstall(Rpc *rpc, const char *name) {
    CLEANUP(folder_close) Folder folder = FOLDER_CLOSED;
    CLEANUP(saved_job_free) SavedJob job = {0};
    CLEANUP(json_release) json_t *names = json_pack("[s]", name);
    Why why;

    if (rpc_status_here(rpc, NULL) == STATUS_FAILED)
        return rpc_report(rpc, STATUS_FAILED, "remove the job", name);
    if (!folder_take(&folder, false, &why) ||
        !is_free_of_files(rpc, name, "Write 'enabled = no'", &why))
        return fail(STATUS_FAILED, "%s", why.text);
    if (!saved_job_read(&job, name, unit_is_system()) && !folder_has(&folder, unit_path_name(name)))
        return job_exists(rpc, name)
                   ? fail(STATUS_FAILED, "%s is a system job. Remove it with sudo.", name)
                   : fail(STATUS_NO_TIMER,
                          "There is no job %s. For a timer alone, use 'noshctl cancel'.", name);
    /* Before the timer goes, and with it the time that it is owed. */
    if (access(folder.path.text, W_OK) < 0)
        return fail(STATUS_FAILED, "Cannot remove the job %s from %s: %s.", name, folder.path.text,
                    strerror(errno));
    Status status = rpc_call(rpc, "cancel", json_pack("{ss}", "timer", name), NULL);
    if (status != STATUS_DONE && status != STATUS_NO_TIMER)
        return rpc_report(rpc, status, "remove the job", name);

    bool is_removed = folder_remove(&folder, names, &why);
    tidy(&folder, job.socket ? job.socket : rpc->path);
    return is_removed ? STATUS_DONE : fail(STATUS_FAILED, "%s", why.text);
}
