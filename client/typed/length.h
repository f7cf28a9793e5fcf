/* An `until` that is a length of time, as people type it. */
#pragma once

#include "base/text.h"

/*
 * Adds the standard spelling, or nothing if the text is no length. Fails if the text may be a time
 * of day as well, or if its unit is not clear.
 */
bool length_add(const char *at, Text *out, ErrorMessage *why);
