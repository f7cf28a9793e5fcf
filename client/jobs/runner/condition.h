/* A job's condition, which decides whether a slot is run or passed over. */
#pragma once

#include "jobs/runner/last_line.h"
#include "jobs/runner/signals.h"

enum { CONDITION_UNMET = 1 }; /* the exit status */

/*
 * Returns its exit status, and has `last` read its standard error. It is killed at `end_boot_us`,
 * on CLOCK_BOOTTIME, and when the runner has to stop.
 */
int condition_check(char *const *argv, int64_t end_boot_us, Signals *signals, LastLine *last);
