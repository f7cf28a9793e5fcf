/* Has systemd-analyze check the properties that jobs give their units. */
#pragma once

#include <jansson.h>

#include "base/text.h"
#include "jobs/job.h"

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
