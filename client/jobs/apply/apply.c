#include "jobs/apply/apply.h"

#include "jobs/apply/migrate.h"
#include "jobs/apply/plan.h"
#include "jobs/apply/result.h"

static void add_failures(const Activation *activation, MergedJobs *merged) {
    Diagnostics *diagnostics = &merged->file_set->diagnostics;
    SourceLine store = {activation->store.config.text};
    ErrorMessage edited;
    const char *name;
    json_t *why;

    json_object_foreach (activation->refusals, name, why) {
        JobConfig *config = merged_jobs_find(merged, name);

        if (!config) {
            diagnostics_add_fault(diagnostics, store, "[%s]: %s", name, json_string_value(why));
            continue;
        }
        merged_jobs_refuse(merged, config, NO_OPTION, json_string_value(why));
        config->is_usable = false;
        config->is_absent = !(config->in_force = job_list_find(&activation->old, name));
    }
    for (size_t i = 0; word_at(activation->errors, i); i++)
        diagnostics_add_fault(diagnostics, store, "%s", word_at(activation->errors, i));
    if (migration_has_left_backup(&activation->store, &edited))
        diagnostics_add_warnings(diagnostics, store, edited.text);
}

/* A job that a file has taken over must not come back when that file no longer names it. */
static void forget_taken_over(const Activation *activation) {
    for (const Job *job = activation->wanted.all;
         job < activation->wanted.all + activation->wanted.count; job++)
        if (job->files)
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
        diagnostics_add_fault(&file_set->diagnostics, (SourceLine){CARD_FILE},
                              "It is missing, so the jobs that it had a say in stay as they were. "
                              "To be rid of it, leave only a # comment in it for one boot.");
    if (caller_is_root())
        result_write(activation->rpc, &merged, misses_card);
    return STATUS_DONE;
}

Status jobs_apply(RpcClient *rpc, JobFileSet *file_set, json_t *changes, bool *has_failed_off) {
    CLEANUP(activation_close) Activation activation;
    Status status = activation_open(&activation, rpc);

    if (status != STATUS_DONE)
        return status;
    /*
     * Begin the result note early, since reading the card or asking the daemon may hang. Any other
     * socket may turn out to be forwarded, so its note waits until the daemon has answered.
     */
    CLEANUP(close_fd)
    int note_fd =
        caller_is_root() && strcmp(rpc->path, DEFAULT_SOCKET) == 0 ? result_begin(rpc->path) : -1;

    activation_restore_units(&activation);
    status = apply_files(&activation, file_set, &note_fd);
    json_array_extend(changes, activation.changes);
    *has_failed_off = activation.has_failed_off;
    return status;
}
