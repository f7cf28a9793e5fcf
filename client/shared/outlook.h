/* What a calendar will do in the coming year, where that may not be what its author expects. */
#pragma once

#include "calendar/schedule.h"
#include "shared/fields.h"

/* `sentence` gets how its windows differ, if they do. `warnings` gets one line for each doubt. */
typedef struct Outlook {
    char sentence[160], warnings[KIB];
} Outlook;

Outlook outlook_of(const Calendar *calendar, int64_t today_ms);
/* The warnings go to standard error. */
void outlook_print(const Outlook *outlook, bool with_sentence);
/* Both, for a timer as the daemon gives it. */
void outlook_print_for(const json_t *timer, bool with_sentence);

/* The window of a continuous timer that is next, or else the slot, which has no closing. */
Window outlook_following(const Schedule *schedule, Window last);
