/* Reads one expression of a schedule. If it is wrong, suggests what was meant. */
#pragma once

#include "calendar/expr.h"
#include "calendar/notation.h"

#define SCHEDULE_EXAMPLES                                                                          \
    "Schedules that work are '05:00', 'Mon..Fri 07:30', '*:0/15', 'daily', 'sunset-30min' and "    \
    "'30 6 * * 1-5'."

typedef struct ParsedExpr {
    CalendarExpr expr;
    int64_t meant_every_ms; /* see SyntaxError */
    Words advice;           /* the spelling that was meant, or "" */
    ErrorMessage why;       /* whole sentences */
    bool has_remedy;        /* `why` says what to change, and does not just list examples */
} ParsedExpr;

bool spelling_read(const char *text, ParsedExpr *parsed);
/* The same, or +DURATION. */
bool spelling_read_until(const char *text, ParsedExpr *parsed);
