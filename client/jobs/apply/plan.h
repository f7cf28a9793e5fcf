/* Decides which jobs `job apply` wants, from the job files, the added files and the jobs in force.
 */
#pragma once

#include "jobs/apply/activate.h"
#include "jobs/files/merged_jobs.h"

/*
 * Fills in `activation->wanted`, and adds to `merged` the errors that show only on this machine.
 * Returns whether the card's file is missing although there are jobs that it named.
 */
bool plan_make(Activation *activation, MergedJobs *merged);

/* For `job check`: adds the errors that it can find with no daemon, and changes nothing. */
void plan_dry_run(const char *socket, MergedJobs *merged);
