/* The commands. Each gets the words after its own name, and prints its result or its error. */
#pragma once

#include "jobs/files/merged_jobs.h"
#include "operands.h"

Status command_list(RpcClient *rpc, const Args *args);
Status command_history(RpcClient *rpc, const Args *args);
Status command_report(RpcClient *rpc, const Args *args);
Status command_show(RpcClient *rpc, const Args *args);
Status command_register(RpcClient *rpc, const Args *args);
Status command_run(RpcClient *rpc, const Args *args);
Status command_job_off(RpcClient *rpc, const Args *args);
Status command_cancel(RpcClient *rpc, const Args *args);
Status command_stop(RpcClient *rpc, const Args *args);
Status command_pause(RpcClient *rpc, const Args *args);
Status command_resume(RpcClient *rpc, const Args *args);
Status command_trigger(RpcClient *rpc, const Args *args);
Status command_watch(RpcClient *rpc, const Args *args);
Status command_publish(RpcClient *rpc, const Args *args);
Status command_calendar(RpcClient *rpc, const Args *args);
Status command_advance(RpcClient *rpc, const Args *args);
Status command_wake(RpcClient *rpc, const Args *args);
Status command_sleep(RpcClient *rpc, const Args *args);

Status command_status(RpcClient *rpc, const Args *args);
/* For a daemon on this machine: finds its own warnings, and those about the jobs and the alarms. */
Status status_find_warnings(RpcClient *rpc, const json_t *status, Strings *warnings);

Status command_job_add(RpcClient *rpc, const Args *args);
Status command_job_remove(RpcClient *rpc, const Args *args);
Status command_job_check(RpcClient *rpc, const Args *args);
Status command_job_preview(RpcClient *rpc, const Args *args);
Status command_job_apply(RpcClient *rpc, const Args *args);
Status command_job_starter(RpcClient *rpc, const Args *args);
Status command_job_restore(RpcClient *rpc, const Args *args);
Status command_job_migrate(RpcClient *rpc, const Args *args);
Status command_job_stopper(RpcClient *rpc, const Args *args);

Status command_job_list(RpcClient *rpc, const Args *args);
/* Adds a warning for the jobs that have a problem, and one for the errors of the job files. */
Status jobs_add_warnings(RpcClient *rpc, const json_t *daemon_status, Strings *warnings);
/* If the timer is a job's: its command, where its output is, and any problem. */
void job_print_details(const RpcClient *rpc, const json_t *timer);

Status preview_jobs(RpcClient *rpc, const Args *args, const MergedJobs *merged);
