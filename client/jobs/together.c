#include "jobs/together.h"

#include "jobs/unit_names.h"
#include "wire/compact.h"

static Status set_wake(RpcClient *rpc, const Job *job, bool wakes) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = rpc_call_on_timer(rpc, "show", job->name, &timer);

    if (status == STATUS_DONE && listed_timer_is_continuous(timer) &&
        field_int(timer, "owner") == job->uid && field_bool(timer, "wake") != wakes)
        status = rpc_call(rpc, "register",
                          json_pack("{ss ss sb}", "name", job->name, "at",
                                    field_string(timer, "at"), "wake", wakes),
                          NULL);
    return status == STATUS_NO_TIMER ? STATUS_DONE
                                     : rpc_report(rpc, status, "change 'wake' for", job->name);
}

Status jobs_spread_wake(RpcClient *rpc) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;
    Status status = STATUS_DONE;
    bool any_wakes = false;

    saved_jobs_read(&jobs, "*", rpc->path, JOBS_OF_CALLER);
    for (const SavedJob *job = jobs.all; job < jobs.all + jobs.count; job++)
        any_wakes |= job->system == unit_is_system() && job->stored.job.number[OPTION_WAKE];
    for (const SavedJob *job = jobs.all; job < jobs.all + jobs.count && status == STATUS_DONE; job++)
        if (job->system == unit_is_system() && job_follows_wake(&job->stored.job))
            status = set_wake(rpc, &job->stored.job, any_wakes);
    return status;
}

/* It takes a timer, or the parameters of `register`, which name no owner if that is the caller. */
static bool needs_connection(const json_t *timer) {
    return listed_timer_is_continuous(timer) &&
           (json_object_get(timer, "owner") ? field_int(timer, "owner") : geteuid()) != 0;
}

static Status count_timer(json_t *timer, void *budget) {
    ((ConnectionBudget *)budget)->n_used += field_bool(timer, "hold") && needs_connection(timer);
    return STATUS_DONE;
}

/* If the daemon does not answer, nothing is refused here. `register` will fail too. */
bool connection_budget_take(ConnectionBudget *budget, const json_t *params, const json_t *old_timer,
                            ErrorMessage *why) {
    CLEANUP(json_release) json_t *all = json_object();
    CLEANUP(json_release) json_t *status = NULL;

    if (!needs_connection(params) || needs_connection(old_timer))
        return true;
    if (!budget->is_known && rpc_call(budget->rpc, "status", json_object(), &status) == STATUS_DONE) {
        budget->most = field_int(status, "max_clients") * 2 / 5;
        budget->is_known = rpc_each_timer(budget->rpc, all, count_timer, budget) == STATUS_DONE;
    }
    return !budget->is_known || budget->n_used++ < budget->most ||
           error_set(why,
                     "At most %jd continuous jobs can run as users other than root, since each needs "
                     "a connection to the daemon. Raise MaxClients, or remove a job.",
                     (intmax_t)budget->most);
}
