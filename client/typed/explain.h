/* The errors for a schedule that the forgiving reader refuses. */
#pragma once

#include "base/text.h"

/* Sets `why` and returns false, as error_set() does. */
bool explain_two_readings(const char *one, const char *other, ErrorMessage *why);

/*
 * Says why reading `text` stopped at `rest`. `closes` is true for an `until`. Returns false if the
 * strict reader's error is the better one: the text has marks of the standard notation, that reader
 * knows how to mend it, or the rest is only numbers and punctuation.
 */
bool explain_unread(const char *text, const char *rest, bool closes, ErrorMessage *why);
