/* Jobs as they were understood, in the words of a job file. It is all safe for a terminal. */
#pragma once

#include <stdio.h>

#include "jobs/files/merged_jobs.h"

/* The next times are those after `from_ms`. With NEVER there are none. */
void listing_print_jobs(FILE *out, const MergedJobs *merged, int64_t from_ms);
void listing_print_diagnostics(FILE *out, const Diagnostics *diagnostics);
