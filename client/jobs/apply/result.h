/* What `job apply` leaves behind: a file on the card, and a note for `status` beside the socket. */
#pragma once

#include "jobs/files/merged_jobs.h"
#include "shared/rpc_client.h"

/* If the descriptor is closed before result_write(), `status` warns that apply was cut short. */
int result_begin(const char *socket);
void result_write(RpcClient *rpc, const JobList *jobs, const MergedJobs *merged, bool touches_card);

/* False if there is nothing to warn of. */
bool result_warning(const char *socket, ErrorMessage *why);
/* Brings the card's file up to date after a pause, a stop or a resume. */
void result_update_pauses(RpcClient *rpc);
