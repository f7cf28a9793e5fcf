/* Expressions that follow the sun: [WEEKDAYS] [DATE] EVENT[+DURATION|-DURATION]. */
#pragma once

#include "calendar/expr.h"
#include "calendar/notation.h"

/* By SunEvent. SUN_NONE has no name. */
extern const char *const solar_event_names[SUN_DUSK + 1];

/* The event whose name the text begins with, in any letter case; or SUN_NONE. */
SunEvent solar_event_at(const char *text);

/* Reads that notation or notation_parse()'s. `text` has at most SCHEDULE_BYTES_MAX bytes. */
bool solar_parse(const char *text, CalendarExpr *expr, SyntaxError *error);
