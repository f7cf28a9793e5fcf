/*
 * Hints for --every, --after and --at, which people mix up with each other and with other tools'
 * options.
 */
#pragma once

#include "shared/status.h"

/* If the command line has such a mistake, prints the command that was meant, and fails. */
Status usage_hints_check(int argc, char *const *argv);
