/* The timers of jobs, as the daemon shows them. */
#pragma once

#include "jobs/description.h"
#include "shared/phrase.h"
#include "shared/rpc.h"

/* Adds each job's timer to a JSON object, under its name, if it has one. Prints its error. */
Status jobs_fetch_timers(RpcClient *rpc, const JobList *jobs, json_t *timers);
/* Whether a program serves it now, or it is the timer of one of these jobs. */
bool timer_has_handler(const json_t *timer, const JobList *jobs);
/* "paused", "stopped until" and a date, or "". `today_ms` is the daemon's date. */
Phrase pause_phrase(const json_t *timer, int64_t today_ms);
