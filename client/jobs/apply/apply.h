/* `noshctl job apply`: makes the caller's jobs match the files. A user has only added files. */
#pragma once

#include "jobs/apply/activate.h"
#include "jobs/files/job_file_set.h"
#include "shared/rpc.h"

/*
 * Takes an activation that has just been opened. Loads the files into `file_set`, whose diagnostics
 * get the errors. Fails only if it could not go on to the end.
 */
Status jobs_apply(Activation *activation, JobFileSet *file_set);
