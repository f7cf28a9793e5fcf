/* Commands as a shell writes them. */
#pragma once

#include "base/text.h"
#include "shared/rpc_client.h"
#include "shared/string_list.h"

/* Commands for people to copy. */

/* Adds a space unless `out` is empty, and then the word as a shell would have to be given it. */
void shell_add(Text *out, const char *word);
void shell_add_all(Text *out, const Strings *words);

/* Splits a job file's command into words as a shell would, and expands nothing. */

/* Returns no words if the line names no program, or needs a shell, as a pipe does. */
Strings command_split(const char *line, ErrorMessage *why);
/* The reverse, with `program`, if any, in place of the first word. Returns a text to free(). */
char *command_join(const char *program, const Strings *words);

/* Also refuses what a shell would expand, since here it would be passed on as text. */
bool command_check(const char *line, ErrorMessage *why);

/* The quote that closes the one at `at`, or NULL. */
const char *quote_end(const char *at);
/* If the text is one word of a shell, takes its quotes off in place. Returns whether it is. */
bool word_unquote(char *text);
