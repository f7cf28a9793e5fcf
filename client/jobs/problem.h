/* Why a job cannot run, and what to do about it. */
#pragma once

#include "jobs/store.h"

/* Shared by all the jobs of one listing. Start from zeros. */
typedef struct ProblemContext {
    bool has_asked[2], is_starter_stopped[2]; /* [0] for the user's starter, [1] for the system's */
    bool refers_to_journal;                   /* some advice has told the user to read it */
} ProblemContext;

/* Adds a sentence or two, or nothing. `timer` is NULL if there is none. */
void problem_of(ProblemContext *context, const Job *job, const json_t *timer, Text *out);

/* Adds the command that shows its output. */
void problem_add_journal(Text *out, const Job *job);
