/* For a command line with a common mistake, these print the command that was meant, and fail. */
#pragma once

#include "shared/messages.h"

/* Finds --every, --after and --at mixed up with each other, or with other tools' options. */
Status usage_hints_check(int argc, char *const *argv);

/* For a length of time that was given to `pause`, or to `stop` without --for. */
Status usage_hints_suggest_stop(char *const *timers, int n_timers, const char *duration);
