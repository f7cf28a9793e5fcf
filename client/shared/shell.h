/* Commands for people to copy. */
#pragma once

#include "base/text.h"
#include "shared/fields.h"
#include "shared/string_list.h"

/* Adds a space unless `out` is empty, and then the word as a shell would have to be given it. */
void shell_add(Text *out, const char *word);
void shell_add_all(Text *out, const Strings *words);
