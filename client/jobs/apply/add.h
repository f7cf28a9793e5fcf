/* `job add` and `job remove`: each writes or deletes one file, and then activates. */
#pragma once

#include "jobs/job.h"
#include "shared/rpc_client.h"

/*
 * Both print their errors. A job that exists keeps what `given` leaves out, and `given` gets the
 * full paths of its programs. `is_new` says whether the job has a new timer.
 */
Status job_add(RpcClient *rpc, Job *given, bool *is_new);
Status job_remove(RpcClient *rpc, const char *name);
