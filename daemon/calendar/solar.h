/* The notation of a part that follows the sun: [WEEKDAYS] [DATE] EVENT[+DURATION|-DURATION]. */
#pragma once

#include "calendar/expr.h"
#include "calendar/notation.h"

/* Either that, or what notation_parse() takes. `text` must have at most SCHEDULE_BYTES_MAX. */
bool solar_parse(const char *text, CalendarExpr *expr, SyntaxError *syntax_error);
