/* What `noshctl job preview` does with the jobs, once it has read them. */
#pragma once

#include "common/args.h"
#include "jobs/files/merged_jobs.h"

Status preview_jobs(RpcClient *rpc, const Args *args, const MergedJobs *merged);
