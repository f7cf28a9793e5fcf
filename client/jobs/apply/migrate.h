/*
 * Turns the units that releases 1.0.0 to 1.3.0 wrote into files of the store. No other module knows
 * their forms. It needs neither systemd nor the daemon, and can be cut short and run again.
 *
 * Release 1.3.0 kept a job's description in X-Job= lines. 1.1.0 and 1.2.0 kept its options as flags
 * in other X- lines, and its command only in ExecStart=. 1.0.0 wrote no X- lines, kept the schedule
 * only in the timer, and gave each job a path unit.
 */
#pragma once

#include "jobs/job_store.h"

bool migration_is_needed(const JobStore *store);
bool migration_run(const JobStore *store, ErrorMessage *why);

/* Whether a unit that someone had edited is still kept. If so, `why` says where. */
bool migration_has_left_backup(const JobStore *store, ErrorMessage *why);
/* In those releases the timer had the last word on a job that was added by hand. */
void migration_take_timer_options(Job *job, const json_t *timer);
