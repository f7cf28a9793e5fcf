/* Tells a job whose last slot has passed from one that has lost its timer. */
#pragma once

#include "history/rows.h"
#include "jobs/saved.h"
#include "shared/rpc.h"

/* The daemon's history, which is read when it is first needed. Start from zeros and `rpc`. */
typedef struct HistoryCache {
    RpcClient *rpc;
    bool is_loaded;
    Rows rows;
} HistoryCache;

void history_cache_free(HistoryCache *history);

/* The row that says that the timer of that name has had its last slot, or NULL. */
const Row *history_cache_last_slot(HistoryCache *history, const char *name);
/* For a job that has no timer. The history decides, or else the clock. */
bool job_is_finished(const SavedJob *saved, HistoryCache *history);
