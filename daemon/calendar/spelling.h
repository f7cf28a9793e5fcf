/* Reads one part of a schedule as someone typed it, and if it is wrong says what they may mean. */
#pragma once

#include "calendar/notation.h"
#include "calendar/part.h"

typedef struct Reading {
    Part part;
    int64_t meant_every_ms; /* see Mistake */
    Words advice;           /* the spelling that was meant, or "" */
    Why why;                /* whole sentences */
} Reading;

bool spelling_read(const char *text, Reading *reading);
/* The same, or +DURATION. */
bool spelling_read_until(const char *text, Reading *reading);
