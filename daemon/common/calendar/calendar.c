#include "calendar/calendar.h"

#include "calendar/sun.h"
#include "wire/protocol.h"

bool spec_is_same(CalendarSpec a, CalendarSpec b) {
    return strcmp(a.at, b.at) == 0 && strcmp(a.until, b.until) == 0 &&
           strcmp(a.location, b.location) == 0 && a.every_ms == b.every_ms;
}

static bool refuse_field(ParsedCalendar *parsed, const char *field, const char *text) {
    parsed->field = field;
    parsed->text = text;
    return false;
}

typedef bool PartReader(const char *text, ExprList list, ErrorMessage *why);

static bool read_exprs(const char *text, PartReader *read, ExprList list, ErrorMessage *why) {
    int longest = list.closes ? UNTIL_BYTES_MAX : SCHEDULE_BYTES_MAX, number = 1;
    TEXT(copy, SCHEDULE_BYTES_MAX + 1);

    if (strlen(text) > (size_t)longest)
        return error_set(why,
                         "It is longer than %d bytes. Ranges and steps are shorter than lists, as "
                         "in '8..18/2:00'.",
                         longest);
    text_add(&copy, text);
    for (char *rest = copy.data, *part; (part = strsep(&rest, ";")); number++) {
        if (strchr(text, ';') && part[strspn(part, " \t")] == '\0')
            return error_set(why, "Part %d is empty. Write two times as in '06:30;19:45'.", number);
        if (!read(part, list, why))
            return strchr(text, ';') && *list.count < EXPRS_MAX
                       ? error_set(why, "In part %d, %s", number, why->text)
                       : false;
    }
    return true;
}

static bool any_follows_sun(const CalendarExpr *exprs, size_t count) {
    while (count > 0 && exprs[count - 1].event == SUN_NONE)
        count--;
    return count > 0;
}

static bool read_times(const CalendarSpec *spec, PartReader *read, ParsedCalendar *parsed) {
    ErrorMessage *why = &parsed->why;

    parsed->n_at = parsed->n_until = 0;
    if (!read_exprs(spec->at, read, (ExprList){parsed->exprs, &parsed->n_at}, why))
        return refuse_field(parsed, "at", spec->at);
    if (*spec->until &&
        !read_exprs(spec->until, read,
                    (ExprList){parsed->exprs + parsed->n_at, &parsed->n_until, true}, why))
        return refuse_field(parsed, "until", spec->until);
    if (parsed->n_until > 1 && parsed->n_until != parsed->n_at) {
        error_set(why, "It has %d parts, for %d opening time%s. Give one, or one for each.",
                  parsed->n_until, parsed->n_at, plural(parsed->n_at));
        return refuse_field(parsed, "until", spec->until);
    }
    return true;
}

static bool read_spec(const CalendarSpec *spec, PartReader *read, ParsedCalendar *parsed) {
    ErrorMessage *why = &parsed->why;

    parsed->location = (Location){0};
    if (!read_times(spec, read, parsed))
        return false;
    if (*spec->location)
        return location_read(spec->location, &parsed->location, why) ||
               refuse_field(parsed, "location", spec->location);
    if (!any_follows_sun(parsed->exprs, (size_t)parsed->n_at + parsed->n_until))
        return true;
    error_set(why, "The sun needs a location, as in " LOCATION_EXAMPLES ".");
    return any_follows_sun(parsed->exprs, parsed->n_at)
               ? refuse_field(parsed, "at", spec->at)
               : refuse_field(parsed, "until", spec->until);
}

bool calendar_read(const CalendarSpec *spec, ParsedCalendar *parsed) {
    return read_spec(spec, part_read, parsed);
}

bool calendar_read_stored(const CalendarSpec *spec, ParsedCalendar *parsed) {
    return calendar_read(spec, parsed) || read_spec(spec, part_read_plain, parsed);
}

Calendar *calendar_new(const CalendarSpec *spec, const ParsedCalendar *parsed) {
    size_t exprs_bytes = ((size_t)parsed->n_at + parsed->n_until) * sizeof(CalendarExpr);
    Calendar *calendar = malloc(sizeof(Calendar) + exprs_bytes + strlen(spec->at) +
                                strlen(spec->until) + strlen(spec->location) + 3);

    if (!calendar)
        return NULL;
    *calendar = (Calendar){parsed->location, parsed->n_at, parsed->n_until, spec->every_ms};
    char *texts = mempcpy(calendar->exprs, parsed->exprs, exprs_bytes);
    stpcpy(stpcpy(stpcpy(texts, spec->at) + 1, spec->until) + 1, spec->location);
    return calendar;
}

Calendar *calendar_of(const CalendarSpec *spec) {
    ParsedCalendar parsed;

    return calendar_read_stored(spec, &parsed) ? calendar_new(spec, &parsed) : NULL;
}

CalendarSpec calendar_spec(const Calendar *calendar) {
    const char *at = (const char *)(calendar->exprs + calendar->n_at + calendar->n_until);
    const char *until = at + strlen(at) + 1;

    return (CalendarSpec){at, until, until + strlen(until) + 1, calendar->every_ms};
}

bool calendar_follows_sun(const Calendar *calendar) {
    return any_follows_sun(calendar->exprs, (size_t)calendar->n_at + calendar->n_until);
}

bool calendar_explain_no_slot(const Calendar *calendar, int64_t today_ms, ErrorMessage *why) {
    CalendarSpec spec = calendar_spec(calendar);
    bool opens = false;

    for (size_t i = 0; i < calendar->n_at; i++)
        opens |= expr_next(&calendar->exprs[i], calendar->location, today_ms / MS_PER_SEC) !=
                 NO_SLOT_SEC;
    if (opens)
        return error_set(why,
                         "It has no window left, since '%s' %s. To close after a set time, write "
                         "that as in '+2h'.",
                         spec.until,
                         calendar_follows_sun(calendar) ? "never comes after it on the same day"
                                                        : "is past or does not exist");
    if (calendar->exprs[0].pattern.last_day != 0)
        return error_set(
            why, "It has no slot left, since its range of dates is past or has no such day. For a "
                 "season in every year, leave the years out, as in '05-15..09-30 06:00'.");
    if (calendar->exprs[0].pattern.every_year)
        return error_set(
            why,
            "It has no slot, since no such date exists. The last day of each month is '*-*~1'.");
    return error_set(why, "It has no slot left, since its date is past or does not exist. Give a "
                          "later one, or '*' for the year, as in '*-05-01 12:00'.");
}
