/* `noshctl job`, but for `job list`. */
#include <errno.h>
#include <libgen.h>

#include "base/now.h"
#include "commands.h"
#include "jobs/apply/add.h"
#include "jobs/apply/apply.h"
#include "jobs/apply/migrate.h"
#include "jobs/files/listing.h"
#include "jobs/runner/stopper.h"
#include "jobs/validate.h"
#include "operands.h"
#include "print.h"
#include "shared/messages.h"
#include "wire/compact.h"

#define NO_JOB_FILES "There is no " JOBS_DIRECTORY "/*.conf and no " CARD_FILE "."

static Status print_added(RpcClient *rpc, const Args *args, bool is_new) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = rpc_call_on_timer(rpc, "show", args->words[0], &timer);

    if (status == STATUS_NO_TIMER) /* it has had its only slot already */
        timer = json_pack("{ss}", "name", args->words[0]);
    else if (status != STATUS_DONE)
        return rpc_report(rpc, status, "show", args->words[0]);
    json_object_set_new(timer, "created", json_boolean(is_new));
    if (printed_as_json(args, timer))
        return STATUS_DONE;
    if (status == STATUS_DONE)
        print_change(is_new ? "Added job" : "Updated job", timer);
    else
        printf("%s job %s, which has finished.\n", is_new ? "Added" : "Updated", args->words[0]);
    print_outlook(timer);
    printf("Its output: journalctl %s nosh-job-%s.service\n",
           caller_is_root() ? "-u" : journal_user_options(), args->words[0]);
    print_journal_caveat();
    return STATUS_DONE;
}

/* The job runs in another directory, where a relative name would mean another file, or none. */
static void warn_of_relative_names(const RpcClient *rpc, const char *job_name) {
    CLEANUP(job_list_free) JobList jobs = {0};
    const Job *job = jobs_find(&jobs, job_name, geteuid(), rpc->path);
    char here[PATH_MAX];

    if (!job || job_has_property(job, "WorkingDirectory="))
        return;
    const char *directory = job->directory     ? job->directory
                            : caller_is_root() ? "/"
                                               : getenv("HOME");

    if (!directory || !getcwd(here, sizeof(here)) || strcmp(here, directory) == 0)
        return;
    for (size_t i = 1; i < job->command.count; i++) {
        const char *word = strings_at(&job->command, i),
                   *equals = *word == '-' ? strchr(word, '=') : NULL;
        const char *name = equals ? equals + 1 : word;

        if (*name != '/' && access(name, F_OK) == 0)
            warning("'%.200s' names a file in this directory, but the job runs in %s. Add "
                    "the job again with --same-dir, or give the full path.",
                    name, directory);
    }
}

Status command_job_add(RpcClient *rpc, const Args *args) {
    CLEANUP(job_free) Job job = args->job;
    char here[PATH_MAX];
    bool is_new = false;
    ErrorMessage why;

    job.name = args->words[0];
    for (int i = 1; i < args->n_words; i++)
        strings_add(&job.command, args->words[i]);
    if (args->given[OPTION_SAME_DIR] && !(job.directory = getcwd(here, sizeof(here))))
        return fail(STATUS_FAILED, "Cannot tell the current directory: %s.", strerror(errno));
    if (args_check_name("job name", job.name) != STATUS_DONE)
        return STATUS_USAGE;
    if (job.directory && !validate_directory(job.directory, &why))
        return fail(STATUS_USAGE, "%s", why.text);
    Status status = job_add(rpc, &job, &is_new);

    if (status == STATUS_DONE)
        status = print_added(rpc, args, is_new);
    if (status == STATUS_DONE && job.command.count > 0)
        warn_of_relative_names(rpc, job.name);
    return status;
}

static void warn_if_unclean(RpcClient *rpc, const char *name) {
    CLEANUP(json_release) json_t *status = NULL;

    if (rpc_call(rpc, "status", json_object(), &status) == STATUS_DONE &&
        field_has(status, "unclean", name))
        warning("the clean-up of %s did not finish, so what it switched on may still be on.", name);
}

static Status remove_one(RpcClient *rpc, const Args *args, const char *name) {
    Status status = args_check_name("job name", name);

    if (status != STATUS_DONE || (status = job_remove(rpc, name)) != STATUS_DONE)
        return status;
    warn_if_unclean(rpc, name);
    CLEANUP(json_release) json_t *result = json_pack("{ss}", "name", name);
    if (!printed_as_json(args, result))
        printf("Removed job %s.\n", name);
    return status;
}

Status command_job_remove(RpcClient *rpc, const Args *args) {
    return for_each_word(rpc, args, remove_one);
}

static json_t *understood(const MergedJobs *merged) {
    json_t *jobs = json_array();

    for (const JobSection *section = merged->all; section < merged->all + merged->count;
         section++) {
        if (!section->is_usable)
            continue;
        json_t *params = job_registration(&section->job);
        json_object_set_new(params, "hold", json_true());
        if (section->job.uid != 0)
            json_object_set_new(params, "owner", json_integer(section->job.uid));
        json_t *report = json_pack("{ss so}", "name", section->job.name, "timer", params);
        job_add_commands(&section->job, report);
        json_array_append_new(jobs, report);
    }
    return jobs;
}

static Status print_errors(const Diagnostics *diagnostics) {
    fflush(stdout);
    listing_print_diagnostics(stderr, diagnostics);
    return diagnostics->n_errors > 0 ? STATUS_FAILED : STATUS_DONE;
}

/* Reads the files that are named, or else the system's. */
static void read_job_files(const RpcClient *rpc, const Args *args, JobFileSet *file_set,
                           MergedJobs *merged) {
    for (int i = 0; i < args->n_words; i++)
        job_file_set_add(file_set, args->words[i]);
    if (args->n_words == 0)
        job_file_set_load(file_set);
    else
        job_file_set_add_overridden(file_set);
    merged_jobs_make(merged, file_set, false);
    plan_dry_run(rpc->path, merged);
}

Status command_job_preview(RpcClient *rpc, const Args *args) {
    CLEANUP(job_file_set_free) JobFileSet file_set = {0};
    CLEANUP(merged_jobs_free) MergedJobs merged = {0};

    if (output_check(args) != STATUS_DONE)
        return STATUS_USAGE;
    read_job_files(rpc, args, &file_set, &merged);
    if (file_set.count == 0)
        return fail(STATUS_FAILED, NO_JOB_FILES " Name the file to preview.");
    /* A wrong picture is worse than none, and a job with an error would be missing from it. */
    if (file_set.diagnostics.n_errors > 0)
        return print_errors(&file_set.diagnostics);
    Status status = preview_jobs(rpc, args, &merged);

    print_errors(&file_set.diagnostics); /* the warnings, below the chart where they are seen */
    return status;
}

Status command_job_check(RpcClient *rpc, const Args *args) {
    CLEANUP(job_file_set_free) JobFileSet file_set = {0};
    CLEANUP(merged_jobs_free) MergedJobs merged = {0};

    read_job_files(rpc, args, &file_set, &merged);
    CLEANUP(json_release) json_t *jobs = understood(&merged);
    if (printed_as_json(args, jobs))
        return print_errors(&file_set.diagnostics);
    listing_print_jobs(stdout, &merged, realtime_ms());
    if (file_set.count == 0)
        puts(NO_JOB_FILES);
    else
        printf("%zu job%s, and %zu error%s.\n", json_array_size(jobs),
               plural((int64_t)json_array_size(jobs)), file_set.diagnostics.n_errors,
               plural((int64_t)file_set.diagnostics.n_errors));
    return print_errors(&file_set.diagnostics);
}

static void print_changes(const Args *args, const JobChanges *changes) {
    static const char *const words[] = {
        [JOB_ADDED] = "added", [JOB_UPDATED] = "updated", [JOB_REMOVED] = "removed"};
    CLEANUP(json_release) json_t *json = json_array();

    for (const JobChange *change = changes->all; change < changes->all + changes->count; change++) {
        if (change->kind == JOB_REFUSED)
            continue;
        json_array_append_new(
            json, json_pack("{ss ss}", "name", change->name, "change", words[change->kind]));
        if (!args->given[OPTION_JSON])
            printf("The job %s is %s.\n", change->name, words[change->kind]);
    }
    if (!printed_as_json(args, json) && json_array_size(json) == 0)
        puts("No job has changed.");
}

Status command_job_apply(RpcClient *rpc, const Args *args) {
    CLEANUP(job_file_set_free) JobFileSet file_set = {0};
    CLEANUP(activation_close) Activation activation;

    if (!caller_is_root())
        notice("This applies only your own jobs. For the system's job files, use sudo.");
    Status status = activation_open(&activation, rpc);

    if (status != STATUS_DONE || (status = jobs_apply(&activation, &file_set)) != STATUS_DONE)
        return status;
    job_store_unlock(&activation.store); /* so that a slow reader of the output holds up no job */
    print_changes(args, &activation.changes);
    status = print_errors(&file_set.diagnostics);
    return activation.has_failed_off ? STATUS_FAILED : status;
}

/* The starter is beside noshctl in a build, and under libexec once installed. */
Status command_job_starter(RpcClient *rpc, const Args *args) {
    static const char *const places[] = {"nosh-starter", "../libexec/nosh-sched/nosh-starter"};
    CLEANUP(free_chars) char *self = realpath("/proc/self/exe", NULL);
    CLEANUP(free_chars) char *copy = must_have(strdup(self));
    const char *directory = dirname(copy);

    /* The boot's `job apply` restores only the system's jobs of the default daemon. */
    if (!caller_is_root() || strcmp(rpc->path, DEFAULT_SOCKET) != 0)
        jobs_restore(rpc);
    rpc_disconnect(rpc);

    for (size_t i = 0; i < ARRAY_SIZE(places); i++)
        execl(path_in(directory, places[i]).text, "nosh-starter", rpc->path, self, (char *)NULL);
    return fail(STATUS_FAILED, "Cannot run %s/%s: %s. Install nosh-sched again.", directory,
                places[1], strerror(errno));
}

Status command_job_restore(RpcClient *rpc, const Args *args) {
    return jobs_restore(rpc);
}

Status command_job_migrate(RpcClient *rpc, const Args *args) {
    JobStore store = job_store_of_caller();
    ErrorMessage why;

    return !migration_is_needed(&store) || migration_run(&store, &why)
               ? STATUS_DONE
               : fail(STATUS_FAILED, "%s", why.text);
}

Status command_job_stopper(RpcClient *rpc, const Args *args) {
    return stopper_run();
}
