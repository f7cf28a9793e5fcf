/* Weekdays and dates as people type them. Each function that matches moves the cursor on. */
#pragma once

#include "base/text.h"

/* Adds to `weekdays`, in which bit 0 is Monday. It takes one name or one range. */
bool days_take_weekdays(const char **at, unsigned *weekdays);
/* Adds their standard spelling, as in Mon..Fri or Mon,Sat,Sun. */
void days_add_weekdays(Text *out, unsigned weekdays);

/* Takes a date, a season or a range of dates, and adds its standard spelling. */
bool days_take_dates(const char **at, Text *out);
