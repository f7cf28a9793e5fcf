/*
 * Warnings about a schedule that is valid, but is probably not what its author meant. Each says
 * what the text does mean, gives the likely spelling, and gives one that means the same as now and
 * draws no warning. shared/schedule_summary.h has those that take a walk through the year.
 */
#pragma once

#include "jobs/job.h"

/* Adds a line for each. `option` is `at`, `until` or `location`. */
void typing_warnings_add(const Job *job, Option option, Text *out);
