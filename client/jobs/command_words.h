/* Splits a job file's command into words as a shell would, and expands nothing. */
#pragma once

#include <jansson.h>

#include "base/text.h"

/* NULL if it has what only a shell could mean, or no program. */
json_t *command_split(const char *line, ErrorMessage *why);
