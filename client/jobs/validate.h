/* Checks a job's description. Errors are worded for where it came from: flags, or a file. */
#pragma once

#include "calendar/schedule.h"
#include "jobs/job.h"

/* The option that is wrong, and why. */
typedef struct OptionError {
    Option option;
    ErrorMessage why;
} OptionError;

/* The directory of --same-dir. */
bool validate_directory(const char *directory, ErrorMessage *why);

/* Checks that it has exactly one kind of schedule, and a valid one. `location` is the default. */
bool validate_timing(const Job *job, const char *location, ParsedCalendar *parsed,
                     OptionError *error);
/* What a job's windows are compared with. */
typedef struct WindowContext {
    const Job *before;   /* it has got a new `at` since then, and kept its `until`; or NULL */
    bool is_rest_of_day; /* its window is just the time that another job's leaves */
} WindowContext;

/* After validate_timing(): refuses a typed schedule that is valid, but may not be as meant. */
bool validate_meaning(const Job *job, const ParsedCalendar *parsed, WindowContext context,
                      OptionError *error);

/* After validate_timing(): finds what else the daemon would refuse, without asking it. */
bool validate_limits(const Job *job, OptionError *error);

/* Checks `on`, `off` and `condition` against each other, and with `has_timing` the schedule. */
bool validate_steps(const Job *job, bool has_timing, OptionError *error);
