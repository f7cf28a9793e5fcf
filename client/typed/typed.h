/*
 * Rewrites what people type in the standard notation, which is all that the daemon reads.
 *
 * Each function adds a text to `out`: the standard spelling if exactly one thing can have been
 * meant, and otherwise the text as it is. That is then either valid already, or is left for the
 * strict reader to refuse. A text with two readings is refused here, with both spellings. So is a
 * schedule in plain words that cannot be read, since the strict reader would blame the wrong word.
 */
#pragma once

#include "base/text.h"

bool typed_at(const char *typed, Text *out, ErrorMessage *why);
bool typed_until(const char *typed, Text *out, ErrorMessage *why);
bool typed_duration(const char *typed, Text *out, ErrorMessage *why);
/* A duration, or a word such as "hourly". */
bool typed_interval(const char *typed, Text *out, ErrorMessage *why);
void typed_location(const char *typed, Text *out);
