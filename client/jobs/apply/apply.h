/* Makes the system's jobs match the files. docs/files.md has the rules. */
#pragma once

#include "jobs/files/merged_jobs.h"
#include "shared/rpc.h"

/*
 * Loads `file_set`, and adds the faults to it. `changes` gets the `name` and `change` of each job
 * that has been added, updated or removed. Any other error is printed. `has_failed_off` is
 * set if the last try of an `off` that was removed or changed has failed.
 */
Status jobs_apply(RpcClient *rpc, JobFileSet *file_set, json_t *changes, bool *has_failed_off);

/* Finds the faults that can be found with no daemon, and changes nothing. */
void jobs_dry_run(const char *socket, MergedJobs *merged);
