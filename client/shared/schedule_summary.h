/* What a calendar will do in the coming year, where that may not be what its author expects. */
#pragma once

#include "calendar/schedule.h"
#include "shared/fields.h"

/* `sentence` says how the windows differ, if they do. `warnings` has one line for each warning. */
typedef struct ScheduleSummary {
    char sentence[256], warnings[3 * KIB];
} ScheduleSummary;

ScheduleSummary schedule_summary_of(const Calendar *calendar, int64_t today_ms);
/* The warnings go to standard error. */
void schedule_summary_print(const ScheduleSummary *summary, bool with_sentence);
/* Both, for a timer as the daemon gives it. */
void schedule_summary_print_for(const json_t *timer, bool with_sentence);

/* The window of a continuous timer that is next, or else the slot, which has no closing. */
Window schedule_next_occurrence(const Schedule *schedule, Window last);
