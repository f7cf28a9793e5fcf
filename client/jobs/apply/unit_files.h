/*
 * Makes the files in /run, and what systemd has loaded of them, match a list of jobs. unit.h gives
 * their text. A file that has the right text is left alone, so systemd reloads only after a change.
 */
#pragma once

#include "jobs/job_store.h"

/*
 * Writes the jobs' units and variables, and stops and removes those of no job. Adds the starters
 * that are new or changed to `starters`, and a sentence on each failure to `errors`.
 */
void unit_files_put(const JobStore *store, const char *noshctl, const JobList *jobs,
                    Strings *starters, Strings *errors);

/* Has the next unit_files_put() reload systemd, even if that is in another process. */
void unit_files_ask_reload(const JobStore *store);
