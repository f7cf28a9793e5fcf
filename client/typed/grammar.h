/* The grammar of one part of a schedule in words: days, times and `every N days`, in any order. */
#pragma once

#include "typed/typed_schedule.h"

typedef struct Reading {
    TypedSchedule schedule;
    bool says_evening;   /* as in "nightly" */
    const Token *unread; /* after a failure: the first token that is not understood, or NULL */
    ErrorMessage why;    /* after a failure with no such token */
} Reading;

/* Start `reading` from zeros and `schedule.closes`. */
bool grammar_read(const Token *tokens, Reading *reading);

/* The word of the grammar that this one is a typing mistake for; or NULL. */
const char *grammar_word_like(const Token *word);
