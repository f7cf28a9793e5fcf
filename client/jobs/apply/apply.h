/* `noshctl job apply`: makes the caller's jobs match the files. A user has only their added files.
 */
#pragma once

#include "jobs/files/job_file_set.h"
#include "shared/rpc.h"

/*
 * Loads the files into `file_set`, whose diagnostics get the errors. Adds an object with `name` and
 * `change` to `changes` for each job that has changed. Fails only if it could not go on to the end.
 */
Status jobs_apply(RpcClient *rpc, JobFileSet *file_set, json_t *changes, bool *has_failed_off);
