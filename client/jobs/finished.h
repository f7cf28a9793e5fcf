/* Tells a job whose last slot has passed from one that has lost its timer. */
#pragma once

#include "history/rows.h"
#include "job/saved.h"

/* For a job that has no timer. It goes by the history, or failing that by the clock. */
bool job_is_finished(const SavedJob *job, const Rows *history);
