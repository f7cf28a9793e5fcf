/* Times of day and events of the sun as people type them. */
#pragma once

#include "base/text.h"
#include "calendar/sun.h"

typedef enum TimeStyle {
    STYLE_COLON,    /* 18:30, or 18h30 */
    STYLE_DOTTED,   /* 18.30, which beside other forms might be a date */
    STYLE_HALF_DAY, /* with am or pm */
    STYLE_NAMED,    /* noon, or an event of the sun */
    STYLE_MIDNIGHT, /* the word, which may mean the day's start or its end */
    STYLE_DAY_END,  /* 24:00 */
} TimeStyle;

typedef struct TypedTime {
    TimeStyle style;
    int hour, minute, second;
    SunEvent event; /* or SUN_NONE for a time on the clock */
    int64_t offset_ms;
    bool offset_leads; /* as in "30min before sunset" */
} TypedTime;

/* Moves the cursor on if it matches. */
bool times_take(const char **at, TypedTime *time);
/* Adds the standard spelling. */
void times_add(Text *out, TypedTime time);
/* Takes H:MM:SS, or if it `may_lack_seconds` also H:MM, as a length of time. */
bool times_take_length(const char **at, bool may_lack_seconds, int64_t *ms);
