/* Runs systemd's tools, for the system's manager if the caller is root and for their own if not. */
#pragma once

#include "common/args.h"

/* `verb` and its arguments end with NULL. If it fails and is not `quiet`, prints what it said. */
Status systemctl(bool quiet, const char *verb, ...) __attribute__((sentinel));

/* systemd ignores a property that it cannot use, so ask it beforehand, and refuse. */
Status systemd_verify(const char *folder, const char *unit);

/* The unit's state, as an object of strings. It is empty if systemd cannot be asked. */
json_t *systemd_show(bool system, const char *unit);
