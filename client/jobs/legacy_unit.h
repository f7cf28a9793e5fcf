/*
 * Reads the units that releases before 1.3.0 wrote. No other file knows their forms.
 *
 * Releases 1.1.0 and 1.2.0 kept a job's options as flags in X- lines, and its command only in
 * ExecStart=. Release 1.0.0 wrote no X- lines, kept the schedule only in the timer, and gave each
 * job a path unit in place of the starter.
 */
#pragma once

#include "jobs/description.h"

/*
 * Every unit still has this line. A starter of release 1.2.0 goes on running in a user's manager
 * after an upgrade, and would take a unit without it for one that has a path unit.
 */
#define LEGACY_STARTER_LINE "X-TimerOptions=--hold\n"

/* Cuts the text up as it reads. Returns whether the unit is of release 1.0.0. */
bool legacy_unit_read(StoredJob *stored, char *unit_text);

/* For a job of release 1.0.0: takes its schedule from its timer, which may be NULL. */
void legacy_unit_add_schedule(Job *job, const json_t *timer, json_t *strings);
