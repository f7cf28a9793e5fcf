/* The rules that concern all the jobs of a device together, and not any one of them. */
#pragma once

#include "jobs/saved.h"
#include "shared/rpc.h"

/*
 * On a device that sleeps, a valve without `wake` would never open. So if any of the caller's jobs
 * has `wake`, this gives it to the timers of those that follow (see job_follows_wake()), and
 * otherwise takes it from them. Call it whenever jobs have changed. It prints its errors.
 */
Status jobs_spread_wake(RpcClient *rpc);

/*
 * A continuous job holds a connection for its whole window, and one that finds none never starts.
 * Root always gets one. The others may have two fifths of MaxClients, which is within the half that
 * one user may take. Start from zeros and `rpc`.
 */
typedef struct ConnectionBudget {
    RpcClient *rpc;
    bool is_known;
    int64_t n_used, most;
} ConnectionBudget;

/* Counts the job that these parameters of `register` are for. `old_timer` may be NULL. */
bool connection_budget_take(ConnectionBudget *budget, const json_t *params, const json_t *old_timer,
                            ErrorMessage *why);
