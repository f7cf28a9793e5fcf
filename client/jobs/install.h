/* Adds and removes one job by hand. Each prints its own error. */
#pragma once

#include "jobs/job.h"
#include "shared/rpc.h"

/* Looks up the job's program and user, and sets `timer` to the reply of `register`. */
Status job_install(RpcClient *rpc, const Job *given, json_t **timer);
Status job_uninstall(RpcClient *rpc, const char *name);

/* Ends the job's continuous run, if it has one, so that the next starts from its new unit. */
void job_restart(RpcClient *rpc, const char *name);

/* Whether the system or the caller has a job of that name. */
bool job_exists(const RpcClient *rpc, const char *name);
