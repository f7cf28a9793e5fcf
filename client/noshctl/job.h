/* `noshctl job`: a held timer, and the units that run its command whenever it is due. */
#pragma once

#include "common/words.h"

/* install.c */
Status command_job_add(Rpc *rpc, const Args *args);
Status command_job_remove(Rpc *rpc, const Args *args);

/* survey.c */
Status command_job_list(Rpc *rpc, const Args *args);
/* Adds to the array one that names the jobs with a problem, if any have. */
Status jobs_add_warning(Rpc *rpc, json_t *warnings);
/* If the timer is a job's: its command, where its output is, and any problem. */
void job_print_details(const Rpc *rpc, const json_t *timer);
bool job_exists(const Rpc *rpc, const char *name);

/* starter.c. It does not return. */
Status command_job_starter(Rpc *rpc, const Args *args);
