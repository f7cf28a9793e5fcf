/* Finds the word that a mistyped one was meant to be. Offer each candidate in turn. */
#pragma once

#include "base/base.h"

typedef struct Nearest {
    const char *typed;
    const char *best; /* NULL until a candidate has been offered */
    size_t distance;  /* edits between the two, whatever their letter case */
} Nearest;

void nearest_offer(Nearest *nearest, const char *candidate);

/* Whether the best candidate is near enough to be a typing mistake. */
bool nearest_is_close(const Nearest *nearest);
