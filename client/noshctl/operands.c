#include "operands.h"

#include "jobs/description.h"
#include "jobs/job_store.h"
#include "jobs/validate.h"
#include "typed/typed_location.h"
#include "wire/compact.h"

Status for_each_word(RpcClient *rpc, const Args *args,
                     Status (*act)(RpcClient *, const Args *, const char *)) {
    Status first = STATUS_DONE, status = STATUS_DONE;

    for (int i = 0; i < args->n_words && status != STATUS_UNREACHABLE; i++) {
        status = act(rpc, args, args->words[i]);
        first = first != STATUS_DONE ? first : status;
    }
    return first;
}

Status call_on_timer(RpcClient *rpc, const char *method, const char *word, json_t **timer) {
    json_t *params = NULL;

    if (args_timer(word, &params) != STATUS_DONE)
        return STATUS_USAGE;
    return rpc_report(rpc, rpc_call(rpc, method, params, timer), method, word);
}

Status args_check_name(const char *what, const char *name) {
    const char *problem = name_problem(name, strlen(name));

    return problem ? fail(STATUS_USAGE, "The %s '%.100s' %s.", what, name, problem) : STATUS_DONE;
}

Status args_timer(const char *word, json_t **params) {
    int64_t id;

    if (read_count(word, &id))
        *params = json_pack("{sI}", "timer", (json_int_t)id);
    else if (args_check_name("timer name", word) == STATUS_DONE)
        *params = json_pack("{ss}", "timer", word);
    else
        return STATUS_USAGE;
    return STATUS_DONE;
}

json_t *args_match(const Args *args) {
    json_t *params = json_pack("{ss}", "match", args->n_words > 0 ? args->words[0] : "*");

    if (!params)
        fail(STATUS_USAGE, "The pattern '%.100s' is not UTF-8.", args->words[0]);
    return params;
}

Status args_check_timing(const Job *job, const Job *before, ParsedCalendar *parsed) {
    OptionError error;

    if (!validate_timing(job, "", parsed, &error) ||
        !validate_meaning(job, parsed, (WindowContext){before}, &error))
        return fail(STATUS_USAGE, "%s", error.why.text);
    if (job->given[OPTION_LOCATION] && !location_fits_zone(job->location, &error.why))
        warning("%s", error.why.text);
    return STATUS_DONE;
}

Status args_check_no_job(const RpcClient *rpc, const json_t *timer, const char *name,
                         bool removes) {
    CLEANUP(job_list_free) JobList jobs = {0};
    const Job *job = jobs_find(&jobs, name, (uid_t)field_int(timer, "owner"), rpc->path);

    if (job && job_is_from_files(job))
        return fail(STATUS_FAILED,
                    "%s is a job from %.400s. %s there, and run 'sudo noshctl job apply'.", name,
                    job_last_file(job), removes ? "Write 'enabled = no'" : "Change it");
    if (job)
        return fail(STATUS_FAILED, "%s is a job. To %s it, use 'noshctl job %s %s'%s.", name,
                    removes ? "remove" : "change", removes ? "remove" : "add", name,
                    job->is_other_users ? " as its user" : "");
    return STATUS_DONE;
}

Status args_registration(RpcClient *rpc, const Args *args, json_t **params) {
    CLEANUP(json_release) json_t *timer = NULL;
    CLEANUP(job_free) Job job = args->job;
    CLEANUP(job_free) Job before = {0};

    job.name = args->words[0];
    if (args_check_name("timer name", job.name) != STATUS_DONE)
        return STATUS_USAGE;
    *params = job_registration(&job);
    rpc_call_on_timer(rpc, "show", job.name, &timer);
    if (args_check_no_job(rpc, timer, job.name, false) != STATUS_DONE)
        return STATUS_FAILED;
    if (job.given[OPTION_AT] && !job.number[OPTION_REPLACE] && *field_string(timer, "at")) {
        job_inherit(&before, timer);
        job_set(&before, OPTION_AT, "", field_string(timer, "at"), &(ErrorMessage){0});
        job_inherit(&job, timer);
    }
    return args_check_timing(&job, *before.at && !args->given[OPTION_UNTIL] ? &before : NULL,
                             &(ParsedCalendar){0});
}
