/* A calendar timer's `at`, `until`, `location` and `every_ms`, read and kept as one value. */
#pragma once

#include "base/text.h"
#include "calendar/parts.h"

/* As they were given. "" or 0 for none. */
typedef struct CalendarSpec {
    const char *at, *until, *location;
    int64_t every_ms;
} CalendarSpec;

bool spec_is_same(CalendarSpec a, CalendarSpec b);

typedef struct Calendar {
    Location location;
    uint8_t n_at, n_until;
    int64_t every_ms;
    CalendarExpr exprs[]; /* those of `at`, then those of `until`, and after them the texts */
} Calendar;

/* What calendar_read() makes of a CalendarSpec, without allocating. */
typedef struct ParsedCalendar {
    Location location;
    uint8_t n_at, n_until;
    CalendarExpr exprs[2 * EXPRS_MAX];
    /* After a refusal: the name and the value of the field that is wrong. */
    const char *field, *text;
    ErrorMessage why; /* whole sentences */
} ParsedCalendar;

bool calendar_read(const CalendarSpec *spec, ParsedCalendar *parsed);
/*
 * For a timer that exists. If its text is not valid today, it is read as in release 1.2.0. An
 * example is five parts like '08:00, 20:00', which are now ten. So no stored timer is ever lost.
 */
bool calendar_read_stored(const CalendarSpec *spec, ParsedCalendar *parsed);
/* The caller frees it with free(). */
Calendar *calendar_new(const CalendarSpec *spec, const ParsedCalendar *parsed);
/* Both steps, for a schedule that has been checked or stored. NULL if either fails. */
Calendar *calendar_of(const CalendarSpec *spec);
CalendarSpec calendar_spec(const Calendar *calendar);

/* The expression that closes the windows of that expression of `at`. */
static inline const CalendarExpr *calendar_until(const Calendar *calendar, size_t index) {
    return &calendar->exprs[calendar->n_at + (calendar->n_until > 1 ? index : 0)];
}

bool calendar_follows_sun(const Calendar *calendar);
/* Explains in `why` that the calendar has no slot left. Returns false. */
bool calendar_explain_no_slot(const Calendar *calendar, int64_t today_ms, ErrorMessage *why);
