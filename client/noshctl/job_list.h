/* How the jobs are doing: `job list`, and what `status` and `show` say of them. */
#pragma once

#include "common/words.h"

Status command_job_list(Rpc *rpc, const Args *args);
/* Adds to the array one for the jobs with a problem, and one for the job files, if they have any.
 */
Status jobs_add_warnings(Rpc *rpc, json_t *warnings);
/* If the timer is a job's: its command, where its output is, and any problem. */
void job_print_details(const Rpc *rpc, const json_t *timer);
