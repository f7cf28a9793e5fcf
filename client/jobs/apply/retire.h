/*
 * Ends the continuous run of a job that is being removed or changed, and gives its old `off` a last
 * try. Without that, a job that is removed in its window would leave its valve open for good.
 *
 * Set `rpc` and zero the rest. Call retirements_add() for each job, then retirements_wait(), change
 * the units, and call retirements_end(). Those jobs do not start in between.
 */
#pragma once

#include "jobs/switches.h"
#include "shared/rpc_client.h"

typedef struct Retirements {
    RpcClient *rpc;
    struct Retiring *all;
    size_t count;
} Retirements;

/*
 * `job` is what takes the place of `old`, or NULL. `timer` is NULL if `old` has none of its own.
 * `was_just_tried` spares it a second try at boot. It borrows `old`.
 */
void retirements_add(Retirements *retirements, const Job *old, const Job *job, const json_t *timer,
                     bool was_just_tried);

/* Waits for all the tries at once. Adds the names of the jobs whose try failed to `failed`. */
void retirements_wait(Retirements *retirements, Strings *failed);
/* `jobs` are those that are now in force. */
void retirements_end(Retirements *retirements, const JobList *jobs);
