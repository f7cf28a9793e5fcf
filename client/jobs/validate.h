/* Whether a description makes sense. Refusals are in the words of its source: flags, or a file. */
#pragma once

#include "calendar/schedule.h"
#include "jobs/job.h"

/* The option that is at fault, and why. */
typedef struct OptionError {
    Option option;
    ErrorMessage why;
} OptionError;

/* The directory of --same-dir. */
bool validate_directory(const char *directory, ErrorMessage *why);

/* That it has one kind of schedule, and a sound one. `location` stands in for one that it lacks. */
bool validate_timing(const Job *job, const char *location, ParsedCalendar *parsed,
                     OptionError *error);
/* After that: what else the daemon would refuse, for when it cannot be asked. */
bool validate_limits(const Job *job, const Schedule *schedule, OptionError *error);

/* Adds a line for each part of `at` that is sound, and most likely not what was meant. */
void validate_add_warnings(const char *at, Text *out);
