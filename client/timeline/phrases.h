/* A timeline's dates and totals in words, so that the text and the web page agree. */
#pragma once

#include "shared/phrase.h"
#include "timeline/timeline.h"

/* "Sat 05-01", for a day counted from 1970. */
Phrase phrase_day(int64_t day);
/* "Sat 2027-05-01 05:00" */
Phrase phrase_time(LocalTime time);
/* "Sat 2027-05-01 05:00 to Sat 2027-05-15 05:00" */
Phrase phrase_period(Period period);
/* "212h 30min". Batteries are sized in hours, so it has no days. */
Phrase phrase_hours(int64_t ms);
/* "212h 30min, or 15h 10min a day" */
Phrase phrase_time_awake(const Timeline *timeline);
/* "Sat 2027-05-01 05:00, the last of 3: status 1: no camera" */
Phrase phrase_failure(const Failure *failure);
