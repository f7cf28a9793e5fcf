/* What a calendar will do in the coming year, where that may not be what its author expects. */
#pragma once

#include "base/text.h"
#include "calendar/schedule.h"

/* What a walk through a year of real windows finds. */
typedef struct WindowYear {
    int64_t n_windows, n_empty_days; /* the latter have an opening, and no window */
    int64_t shortest_ms, longest_ms;
    int64_t pause_from_ms, pause_to_ms; /* the two windows that are furthest apart open then */
} WindowYear;

WindowYear window_year_of(const Calendar *calendar, int64_t from_ms);

/* Says how its windows differ, and on which date `every N days` begins. It may be "". */
Phrase schedule_summary_of(const Calendar *calendar, int64_t today_ms);

/* The window of a continuous timer that is next, or else the slot, which has no closing. */
Window schedule_next_occurrence(const Schedule *schedule, Window last);
