/* What a calendar will do in the coming year, where that may not be what its author expects. */
#pragma once

#include "calendar/schedule.h"
#include "shared/fields.h"
#include "shared/phrase.h"

/* Says how its windows differ, and on which date `every N days` begins. It may be "". */
Phrase schedule_summary_of(const Calendar *calendar, int64_t today_ms);
/* Prints that, for a timer as the daemon gives it. */
void schedule_summary_print_for(const json_t *timer);

/* The window of a continuous timer that is next, or else the slot, which has no closing. */
Window schedule_next_occurrence(const Schedule *schedule, Window last);
