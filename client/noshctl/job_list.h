/* How the jobs are doing: `job list`, and what `status` and `show` say of them. */
#pragma once

#include "common/operands.h"

Status command_job_list(RpcClient *rpc, const Args *args);
/* Adds a warning for the jobs that have a problem, and one for the errors of the job files. */
Status jobs_add_warnings(RpcClient *rpc, const json_t *daemon_status, Strings *warnings);
/* If the timer is a job's: its command, where its output is, and any problem. */
void job_print_details(const RpcClient *rpc, const json_t *timer);
