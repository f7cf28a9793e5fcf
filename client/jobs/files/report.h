/* Jobs as they were understood, in the words of a job file. It is all safe for a terminal. */
#pragma once

#include <stdio.h>

#include "jobs/files/catalog.h"

/* The next times are those after `from_ms`. With NEVER there are none. */
void report_jobs(FILE *out, const Catalog *catalog, int64_t from_ms);
void report_faults(FILE *out, const Faults *faults);
