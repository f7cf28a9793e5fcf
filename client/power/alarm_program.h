/* An alarm program, for a board whose alarm the kernel does not know (docs/wake.md). */
#pragma once

#include <jansson.h>

#include "base/text.h"
#include "shared/status.h"
#include "shared/string_list.h"

#define ALARM_PROGRAM "/etc/nosh-sched/alarm"
#define ALARM_PROGRAM_LIMIT_MS (10 * MS_PER_SEC)

/* `given`, or else ALARM_PROGRAM if there is such a file or link; or NULL. */
const char *alarm_program_find(const char *given);
/* Whether nobody but root could have chosen what it is. Each call below checks that. */
bool alarm_program_is_safe(const char *path, ErrorMessage *why);

bool alarm_program_set(const char *path, int64_t seconds, ErrorMessage *why);
bool alarm_program_clear(const char *path, ErrorMessage *why);
bool alarm_program_now(const char *path, int64_t limit_ms, int64_t *unix_sec, ErrorMessage *why);

/* Adds a sentence to `warnings` for each line of its `check`. A program may have no `check`. */
void alarm_program_check(const char *path, Strings *warnings);
