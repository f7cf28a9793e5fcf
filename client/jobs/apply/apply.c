#include "jobs/apply/apply.h"

#include "jobs/apply/migrate.h"
#include "jobs/apply/plan.h"
#include "jobs/apply/result.h"

static void add_failures(const Activation *activation, MergedJobs *merged) {
    Diagnostics *diagnostics = &merged->file_set->diagnostics;
    SourceLine store = {activation->store.config.text};
    ErrorMessage edited;
    const JobChanges *changes = &activation->changes;

    for (const JobChange *change = changes->all; change < changes->all + changes->count; change++) {
        JobSection *section = merged_jobs_find(merged, change->name);

        if (change->kind != JOB_REFUSED)
            continue;
        if (!section) {
            diagnostics_add_error(diagnostics, store, "[%s]: %s", change->name, change->why);
            continue;
        }
        merged_jobs_refuse(merged, section, NO_OPTION, change->why);
        section->is_usable = false;
        section->is_absent = !(section->in_force = job_list_find(&activation->old, change->name));
    }
    for (size_t i = 0; strings_at(&activation->errors, i); i++)
        diagnostics_add_error(diagnostics, store, "%s", strings_at(&activation->errors, i));
    if (migration_has_left_backup(&activation->store, &edited))
        diagnostics_add_warnings(diagnostics, store, edited.text);
}

/* A job that a file has taken over must not come back when that file no longer names it. */
static void forget_taken_over(const Activation *activation) {
    for (const Job *job = activation->wanted.all;
         job < activation->wanted.all + activation->wanted.count; job++)
        if (job_is_from_files(job))
            job_store_remove_added(&activation->store, job->name, &(ErrorMessage){0});
}

static Status apply_files(Activation *activation, JobFileSet *file_set, int *note_fd) {
    CLEANUP(merged_jobs_free) MergedJobs merged = {0};
    const char *socket = activation->rpc->path;

    if (caller_is_root())
        job_file_set_load(file_set);
    merged_jobs_make(&merged, file_set, true);
    Status status = activation_ask_daemon(activation);

    if (status != STATUS_DONE)
        return status;
    if (*note_fd < 0 && caller_is_root())
        *note_fd = result_begin(socket);
    bool misses_card = plan_make(activation, &merged);

    activation_run(activation);
    forget_taken_over(activation);
    add_failures(activation, &merged);
    merged_jobs_imply_wake(&merged, &activation->wanted);
    if (misses_card)
        diagnostics_add_error(&file_set->diagnostics, (SourceLine){CARD_FILE},
                              "It is missing, so the jobs that it had a say in stay as they were. "
                              "To be rid of it, leave only a # comment in it for one boot.");
    if (caller_is_root())
        result_write(activation->rpc, &activation->wanted, &merged, misses_card);
    return STATUS_DONE;
}

Status jobs_apply(Activation *activation, JobFileSet *file_set) {
    const RpcClient *rpc = activation->rpc;
    /*
     * Begin the result note early, since reading the card or asking the daemon may hang. Any other
     * socket may turn out to be forwarded, so its note waits until the daemon has answered.
     */
    CLEANUP(close_fd)
    int note_fd =
        caller_is_root() && strcmp(rpc->path, DEFAULT_SOCKET) == 0 ? result_begin(rpc->path) : -1;

    activation_restore_units(activation);
    return apply_files(activation, file_set, &note_fd);
}
