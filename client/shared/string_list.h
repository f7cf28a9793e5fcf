/* Lists and sets of strings. Each owns copies of its strings, and starts from zeros. */
#pragma once

#include "base/text.h"

typedef struct Strings {
    char **all; /* ended by NULL, so it can be an argv. It is NULL itself while the list is empty */
    size_t count;
} Strings;

void strings_free(Strings *strings);
/* These two return the copy, which stays where it is for as long as the list lasts. */
const char *strings_add(Strings *strings, const char *string);
const char *strings_printf(Strings *strings, const char *format, ...) PRINTF(2);
void strings_add_once(Strings *strings, const char *string);
void strings_add_all(Strings *strings, const Strings *more);

/* NULL after the last. */
static inline const char *strings_at(const Strings *strings, size_t index) {
    return index < strings->count ? strings->all[index] : NULL;
}

bool strings_have(const Strings *strings, const char *string);
bool strings_equal(const Strings *one, const Strings *other);

/* For when there may be thousands to look up. */
typedef struct StringSet {
    void *root;
} StringSet;

void string_set_free(StringSet *set);
/* Returns whether it is new. */
bool string_set_add(StringSet *set, const char *string);
bool string_set_has(const StringSet *set, const char *string);
