/* Reads a schedule as someone typed it, and if it is wrong says how to spell what they meant. */
#pragma once

#include "calendar/notation.h"

typedef struct Reading {
    Pattern pattern;
    Words advice; /* the spelling that was meant, or "" */
    Why why;      /* whole sentences */
} Reading;

bool spelling_read(const char *text, Reading *reading);

/* Says that the schedule has no slot left. Returns false. */
bool spelling_refuse_spent(const Pattern *pattern, Why *why);
