/*
 * Key=Value lines, however an editor has saved them: in UTF-8, with any line ending, quotes,
 * comments in any encoding, section headers. It knows no keys.
 */
#pragma once

#include "base/text.h"

typedef bool IniPairFn(void *context, const char *key, const char *value, ErrorMessage *why);

/* Stops at the first error, its own or the callback's, and puts the path and line before it. */
bool ini_parse(Span bytes, const char *path, IniPairFn *on_pair, void *context, ErrorMessage *why);
