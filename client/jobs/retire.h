/*
 * The last try of an `off` whose job is being removed or changed. Without it, a job that is removed
 * in its window would leave its valve open for good.
 *
 * Set `rpc` and zero the rest. Call retirements_add() for each job, then retirements_wait(), change
 * the units, and call retirements_end(). Those jobs do not start in between.
 */
#pragma once

#include "jobs/switches.h"
#include "shared/rpc.h"

typedef struct Retirements {
    RpcClient *rpc;
    struct Retiring *all;
    size_t count;
} Retirements;

/*
 * `new_off` is NULL if the job is removed or loses its `off`. `changes_run` says that its settings
 * change, which may be what fixes a failing `off`. `was_just_tried` spares it a second try at boot.
 * A job that needs nothing is passed over. It borrows `job`.
 */
void retirements_add(Retirements *retirements, const SavedJob *job, const char *new_off,
                     bool changes_run, bool was_just_tried);

/* Waits for all the tries at once. Adds the names of the jobs whose try failed to `failed`. */
void retirements_wait(Retirements *retirements, json_t *failed);
void retirements_end(Retirements *retirements);

/* Sets `why` to the message for a job whose last try has failed. */
void retirement_explain(const char *name, ErrorMessage *why);
