/* The notation of a part that follows the sun: [WEEKDAYS] [DATE] EVENT[+DURATION|-DURATION]. */
#pragma once

#include "calendar/notation.h"
#include "calendar/part.h"

/* Either that, or what notation_parse() takes. `text` must have at most SCHEDULE_BYTES_MAX. */
bool solar_parse(const char *text, Part *part, Mistake *mistake);
