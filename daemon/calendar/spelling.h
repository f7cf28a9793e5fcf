/* Reads one expression of a schedule. If it is wrong, suggests what was meant. */
#pragma once

#include "calendar/expr.h"
#include "calendar/notation.h"

typedef struct ParsedExpr {
    CalendarExpr expr;
    int64_t meant_every_ms; /* see SyntaxError */
    Words advice;           /* the spelling that was meant, or "" */
    ErrorMessage why;       /* whole sentences */
} ParsedExpr;

bool spelling_read(const char *text, ParsedExpr *parsed);
/* The same, or +DURATION. */
bool spelling_read_until(const char *text, ParsedExpr *parsed);
