/* A schedule as it was typed, and the one printer that writes it out again. */
#pragma once

#include "calendar/calendar.h"
#include "typed/typed_duration.h"
#include "wire/protocol.h"

#define TOO_MANY_TIMES                                                                             \
    "It has too many times for one schedule, which takes eight. A part such as '8,12,20:30' "      \
    "counts as one."

enum { ALL_WEEKDAYS = 0x7f };

typedef enum TimeStyle {
    STYLE_COLON,    /* 18:30, 18h30 or 1830 */
    STYLE_DOTTED,   /* 18.30, which beside other forms might be a date */
    STYLE_HALF_DAY, /* with am or pm */
    STYLE_NAMED,    /* noon, or an event of the sun */
    STYLE_MIDNIGHT, /* the word, or 24:00: on a given day, its start or its end */
} TimeStyle;

typedef struct TypedTime {
    TimeStyle style;
    int hour, minute, second;
    bool has_leading_zero;
    SunEvent event; /* or SUN_NONE for a time on the clock */
    int64_t offset_ms;
    bool offset_leads; /* as in "30min before sunset" */
} TypedTime;

/* One part of the standard notation. "Mon 06:30, Sat 08:00" has two. */
typedef struct TypedPart {
    /*
     * Its text, if that was valid as it stood. Such a part is printed unchanged. It has the fields
     * below too, unless it is in a form such as cron's, and then `n_times` is 0.
     */
    char as_typed[SCHEDULE_BYTES_MAX + 1];
    unsigned weekdays; /* bit 0 is Monday; or 0 */
    Date first, last;  /* a month of 0 is none, and a year of 0 is every year */
    bool is_range;
    uint32_t month_days; /* in place of dates: the days of each month, from bit 1 */
    int step_days;
    TypedTime times[EXPRS_MAX];
    size_t n_times;
    bool is_utc;
    int64_t length_ms;        /* in `until`, in place of all else */
    bool says_next_day;       /* in `until` */
    int64_t may_be_length_ms; /* in `until`: its time may be meant as this length, as 6h may */
} TypedPart;

/* Start from zeros and `closes`. */
typedef struct TypedSchedule {
    bool closes; /* it is an `until` */
    TypedPart parts[EXPRS_MAX];
    size_t n_parts;
} TypedSchedule;

static inline bool part_names_days(const TypedPart *part) {
    return part->weekdays || part->month_days || part->first.month || part->last.month;
}

/* Someone who writes the day first means 1 April to 1 October by 01-04..01-10. */
static inline bool part_may_have_days_first(const TypedPart *part) {
    return !part->first.year && part->first.month && part->first.month == part->last.month &&
           part->first.day != part->last.day && part->first.day <= 12 && part->last.day <= 12;
}

/* Adds `every N days`. If it has that already, the result is not valid. */
void typed_part_set_step(TypedPart *part, int step_days);

typedef struct ScheduleText {
    char text[TYPED_BYTES];
} ScheduleText;

typedef enum Spelling {
    SPELLING_STANDARD,
    SPELLING_TYPED, /* it keeps what tells two readings apart, so it can be typed in again */
} Spelling;

ScheduleText typed_part_text(const TypedPart *part, Spelling spelling);
ScheduleText typed_schedule_text(const TypedSchedule *schedule, Spelling spelling);
/* As a calendar event. Its years and seconds are left out. */
ScheduleText pattern_text(const Pattern *pattern);
