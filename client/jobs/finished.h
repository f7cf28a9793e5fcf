/* Tells a job whose last slot has passed from one that has lost its timer. */
#pragma once

#include "history/rows.h"
#include "jobs/saved.h"
#include "shared/rpc.h"

/* The daemon's history, which is read when it is first needed. Start from zeros and `rpc`. */
typedef struct Past {
    Rpc *rpc;
    bool is_loaded;
    Rows rows;
} Past;

void past_free(Past *past);

/* The row that says that the timer of that name has had its last slot, or NULL. */
const Row *past_last_slot(Past *past, const char *name);
/* For a job that has no timer. It goes by the history, or failing that by the clock. */
bool job_is_finished(const SavedJob *saved, Past *past);
