/* Whether a description makes sense. Refusals are in the words of its source: flags, or a file. */
#pragma once

#include "calendar/schedule.h"
#include "jobs/job.h"

/* The option that is at fault, and why. */
typedef struct Flaw {
    Option option;
    Why why;
} Flaw;

/* One value of OPTION_PROPERTY or OPTION_SETENV. */
bool vet_property(const char *label, const char *property, Why *why);
bool vet_variable(const char *label, const char *variable, Why *why);
/* Those, and the folder. */
bool vet_unit_values(const Job *job, Why *why);

/* That it has one kind of schedule, and a sound one. `location` stands in for one that it lacks. */
bool vet_timing(const Job *job, const char *location, Parsed *parsed, Flaw *flaw);
/* After that: what else the daemon would refuse, for when it cannot be asked. */
bool vet_limits(const Job *job, const Schedule *schedule, Flaw *flaw);

/* Adds a line for each part of `at` that is sound, and most likely not what was meant. */
void vet_doubts(const char *at, Text *out);

/* That of NAME=VALUE, or the caller's if it is a NAME alone. */
const char *variable_value(const char *variable);
