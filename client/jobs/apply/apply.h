/* Makes the system's jobs match the files. docs/files.md has the rules. */
#pragma once

#include "jobs/files/merged_jobs.h"
#include "shared/rpc.h"

/*
 * `changes` gets the `name` and `change` of each job that has been added, updated or removed.
 * Faults go to the stack, which it loads. Any other error is printed.
 */
Status jobs_apply(RpcClient *rpc, JobFileSet *file_set, json_t *changes);

/* What can be found out beforehand, with no daemon and no change. */
void jobs_dry_run(const char *socket, MergedJobs *merged);
