/*
 * Finds values in JSON text where it lies, for callers that may not allocate. It checks the
 * grammar, not the encoding. A missing value is a Span whose data is NULL, and every function
 * takes one.
 */
#pragma once

#include "base/text.h"

/* Whether `json` is exactly one value. */
bool scan_valid(Span json);

/* The text of the object's member. Keys are compared as they are written, escapes and all. */
Span scan_member(Span object, const char *key);

/* Whether the value is written exactly as `literal`. */
bool scan_is(Span value, const char *literal);

/* The value of a plain integer of up to 18 digits; 0 for anything else. */
int64_t scan_int(Span value);

/* Adds a string's characters with \" and \\ undone. Other escapes stay, so they stay printable. */
void scan_string(Span value, Text *out);

/* Adds valid JSON without the white space between its tokens, so that it fits on one line. */
void scan_minify(Span json, Text *out);
