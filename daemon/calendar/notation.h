/* The two notations of a schedule: systemd's calendar events, and cron's five fields. */
#pragma once

#include "base/text.h"
#include "calendar/pattern.h"
#include "wire/protocol.h"

enum { NOTATION_WORDS_MAX = 8 };

/* The text with single spaces between its words, and none inside them. */
typedef struct Words {
    char text[SCHEDULE_BYTES_MAX + 1];
    Span at[NOTATION_WORDS_MAX];
    size_t count; /* which may be more than `at` holds */
} Words;

typedef struct SyntaxError {
    char what[256];                       /* names the part that is wrong; no full stop */
    char instead[2 * SCHEDULE_BYTES_MAX]; /* the whole schedule as it was probably meant, or "" */
    bool is_final; /* `what` has the advice, so do not look for another spelling */
    /* For a step longer than its field, even in a valid schedule: the interval meant; or 0. */
    int64_t meant_every_ms;
} SyntaxError;

/* `text` must have at most SCHEDULE_BYTES_MAX. */
void notation_split(const char *text, Words *words);

bool notation_parse(const char *text, Pattern *pattern, SyntaxError *error);

/* In any letter case. */
bool span_is(Span span, const char *word);
