/* Functions for reading text that a person has typed. Each advances the cursor if it matches. */
#pragma once

#include "base/text.h"

enum { TYPED_BYTES = 512 }; /* longer text is not rewritten */

/* Adds the text with plain dashes, dots, quotes and spaces in place of typographic ones. */
void cursor_add_plain(Text *out, const char *typed);

void cursor_skip_spaces(const char **at);
/*
 * Skips spaces, and takes one of these alternatives, which are separated by '|', in any letter
 * case. One that ends in a letter has to end a word.
 */
bool cursor_take(const char **at, const char *alternatives);
/* Skips spaces, and takes a number that has from `fewest` to `most` digits. */
bool cursor_take_number(const char **at, int fewest, int most, int *number);
/* Whether cursor_take() would match. */
bool cursor_is_before(const char *at, const char *alternatives);
bool cursor_is_at_end(const char *at);
