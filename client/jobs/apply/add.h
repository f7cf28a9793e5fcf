/* `job add` and `job remove`: each writes or deletes one file, and then activates. They print their
 * errors. */
#pragma once

#include "jobs/job.h"
#include "shared/rpc.h"

/* A job that exists keeps what `given` leaves out. `is_new` says whether it has a new timer. */
Status job_add(RpcClient *rpc, const Job *given, bool *is_new);
Status job_remove(RpcClient *rpc, const char *name);
