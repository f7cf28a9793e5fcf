/* Splits a job file's command into words as a shell would, and expands nothing. */
#pragma once

#include <jansson.h>

#include "base/text.h"

/* Returns NULL if the line names no program, or needs a shell, as a pipe does. */
json_t *command_split(const char *line, ErrorMessage *why);
/* The reverse, with `program` in the place of the first word. Returns a text to free(). */
char *command_join(const char *program, const json_t *words);

/* Adds a line if it has something that a shell would expand, and that is passed on as text. */
void command_add_warnings(const char *line, Text *out);
