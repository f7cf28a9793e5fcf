/* Runs systemd's tools, for the system's manager if the caller is root and for their own if not. */
#pragma once

#include <jansson.h>

#include "base/text.h"
#include "jobs/job.h"

/* `verb` and its arguments end with NULL. `why` may be NULL. */
bool systemctl(ErrorMessage *why, const char *verb, ...) __attribute__((sentinel));
/* Stops these units, if a manager is running, and has it forget their failures. */
void systemd_stop(const json_t *units);

/*
 * Returns what `systemd-analyze verify` prints about these jobs' units, to free(). systemd ignores
 * a property that it cannot use, so this is the only way to hear of one.
 */
char *systemd_verify(const Job *const *jobs, size_t count);
/*
 * Whether those findings have no complaint about the unit. With `lines_only`, a complaint counts
 * only if it gives a line number.
 */
bool systemd_accepts(const char *findings, const char *job, bool lines_only, ErrorMessage *why);
