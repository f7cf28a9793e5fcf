/* A few words for people, returned by value so that they can be used within a call to printf(). */
#pragma once

#include "base/base.h"

typedef struct Phrase {
    char text[384];
} Phrase;

Phrase phrase(const char *format, ...) PRINTF(1);
