/* What `job apply` leaves behind: a file on the card, and a note for `status` beside the socket. */
#pragma once

#include "jobs/files/merged_jobs.h"

/* If the descriptor is closed before result_write(), `status` warns that apply was cut short. */
int result_begin(const char *socket);
void result_write(const char *socket, const MergedJobs *merged, bool touches_card);

/* False if there is nothing to warn of. */
bool result_warning(const char *socket, ErrorMessage *why);
