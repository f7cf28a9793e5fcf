/* Why a job cannot run, and what to do about it. */
#pragma once

#include "jobs/saved.h"

/* What systemd has said of the starters, which all jobs share. Start from zeros. */
typedef struct StarterStates {
    bool asked[2], stopped[2]; /* by whether it is the system's */
} StarterStates;

/* Adds a sentence or two, or nothing. `timer` is NULL if there is none. */
void problem_of(StarterStates *diagnosis, const SavedJob *job, const json_t *timer, Text *out);

/* Adds the command that shows its output. */
void problem_add_journal(Text *out, const SavedJob *job);
