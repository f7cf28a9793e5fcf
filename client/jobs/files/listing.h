/*
 * Prints jobs as they were understood, in the syntax of a job file. It is all safe for a terminal.
 */
#pragma once

#include <stdio.h>

#include "jobs/files/merged_jobs.h"

/*
 * It shows each job's next times after `from_ms`. With NEVER it is for the card, which anyone may
 * read: it has no times, payloads or values of `setenv`.
 */
void listing_print_jobs(FILE *out, const MergedJobs *merged, int64_t from_ms);
void listing_print_diagnostics(FILE *out, const Diagnostics *diagnostics);
