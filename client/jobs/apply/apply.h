/*
 * `noshctl job apply`: decides which jobs are wanted, from the job files, the added files and the
 * jobs in force, and activates those. A user has only added files.
 */
#pragma once

#include "jobs/apply/activate.h"
#include "jobs/files/job_file_set.h"
#include "jobs/files/merged_jobs.h"
#include "shared/rpc_client.h"

/* For `job check`: adds the errors that it can find with no daemon, and changes nothing. */
void plan_dry_run(const char *socket, MergedJobs *merged);

/*
 * Takes an activation that has just been opened. Loads the files into `file_set`, whose diagnostics
 * get the errors. Fails only if it could not go on to the end.
 */
Status jobs_apply(Activation *activation, JobFileSet *file_set);
