/* What only the history knows of a job: why it failed, and whether its timer ended or was lost. */
#pragma once

#include "jobs/store.h"
#include "shared/rpc.h"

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
