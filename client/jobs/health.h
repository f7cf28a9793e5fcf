/* How jobs are doing. */
#pragma once

#include "base/text.h"
#include "jobs/description.h"
#include "jobs/job_store.h"
#include "shared/rpc_client.h"

/* The timers of jobs, as the daemon shows them. */

/* Adds each job's timer to a JSON object, under its name, if it has one. Prints its error. */
Status jobs_fetch_timers(RpcClient *rpc, const JobList *jobs, json_t *timers);
/* Whether a program serves it now, or it is the timer of one of these jobs. */
bool timer_has_handler(const json_t *timer, const JobList *jobs);
/* "paused", "stopped until" and a date, or "". `today_ms` is the daemon's date. */
Phrase pause_phrase(const json_t *timer, int64_t today_ms);

/* What only the history knows of a job: why it failed, and whether its timer ended or was lost. */

/* It is read when it is first needed. Start from zeros and `rpc`. */
typedef struct HistoryCache {
    RpcClient *rpc;
    bool is_loaded;
    void *by_name; /* a tree for tsearch() */
} HistoryCache;

/* A timer's last slot: when it was dealt with, and its date or NO_VALUE. */
typedef struct LastSlot {
    int64_t ended_ms, slot_ms;
} LastSlot;

void history_cache_free(HistoryCache *history);

/* Returns whether the timer of that name has had its last slot. */
bool history_cache_last_slot(HistoryCache *history, const char *name, LastSlot *last);

/* Why its last failed run failed, or "". */
const char *history_cache_reason(HistoryCache *history, const char *name);

/* For a job that has no timer. The history decides, or else the clock. */
bool job_is_finished(const Job *job, HistoryCache *history);

/* Adds the name of some job with `wake` that has finished. Returns whether there is one. */
bool jobs_find_finished_with_wake(RpcClient *rpc, Text *name);

/* Why a job cannot run, and what to do about it. */

/* Shared by all the jobs of one listing. Start from zeros. */
typedef struct ProblemContext {
    bool has_asked[2], is_starter_stopped[2]; /* [0] for the user's starter, [1] for the system's */
    bool refers_to_journal;                   /* some advice has told the user to read it */
} ProblemContext;

/* Adds a sentence or two, or nothing. `timer` is NULL if there is none. */
void problem_of(ProblemContext *context, const Job *job, const json_t *timer, Text *out);

/* Adds the command that shows its output. */
void problem_add_journal(Text *out, const Job *job);
