/* Runs systemd's tools, for the system's manager if the caller is root and for their own if not. */
#pragma once

#include <jansson.h>

#include "base/text.h"

/* `verb` and its arguments end with NULL. `why` may be NULL. */
bool systemctl(ErrorMessage *why, const char *verb, ...) __attribute__((sentinel));
/* Stops these units, if a manager is running, and has it forget their failures. */
void systemd_stop(const json_t *units);

/* systemd ignores a property that it cannot use, so ask it beforehand. Gives a text to free(). */
char *systemd_verify(const json_t *paths);
/* Whether that has nothing against the unit; with `lines_only`, nothing against a line of it. */
bool systemd_accepts(const char *findings, const char *unit, bool lines_only, ErrorMessage *why);
