/*
 * Puts the rows of jobs on a timeline. report/replay.c hands them over in order, with their times.
 */
#pragma once

#include "report/timeline.h"
#include "shared/history_rows.h"

/* Set the first two, and start the rest from zeros. */
typedef struct JobRows {
    Timeline *timeline;
    const char *pattern;      /* a glob for the jobs that are wanted, or NULL for all */
    struct JobMemory *memory; /* what earlier rows have said, by each job's number */
    size_t capacity;
} JobRows;

/* `time` is when it happened, corrected. */
void job_rows_add(JobRows *job_rows, const Row *row, LocalTime time);
/* Draws the pauses that still last, and frees the memory. */
void job_rows_finish(JobRows *job_rows);
