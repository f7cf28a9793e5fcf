/*
 * Reads `at` and `until` as people type them. The daemon gets only the standard notation. A value
 * that may mean two things is refused, with a spelling for each. docs/schedules.md has the rules.
 */
#pragma once

#include "typed/typed_schedule.h"

/* Reads and checks one value, and adds its parts. */
bool typed_schedule_add(TypedSchedule *schedule, const char *value, ErrorMessage *why);
/* Adds a value that is in the standard notation already, such as a timer's. It is not checked. */
void typed_schedule_add_stored(TypedSchedule *schedule, const char *value);
