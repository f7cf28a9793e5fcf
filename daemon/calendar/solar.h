/*
 * The notation of an expression that follows the sun: [WEEKDAYS] [DATE] EVENT[+DURATION|-DURATION].
 */
#pragma once

#include "calendar/expr.h"
#include "calendar/notation.h"

/*
 * Reads that notation, or any that notation_parse() takes. `text` has at most SCHEDULE_BYTES_MAX.
 */
bool solar_parse(const char *text, CalendarExpr *expr, SyntaxError *syntax_error);
