#include "calendar/calendar.h"

#include "calendar/location.h"
#include "calendar/spelling.h"

bool wording_is_same(Wording a, Wording b) {
    return strcmp(a.at, b.at) == 0 && strcmp(a.until, b.until) == 0 &&
           strcmp(a.location, b.location) == 0 && a.every_ms == b.every_ms;
}

static bool blame(Parsed *parsed, const char *field, const char *text) {
    parsed->field = field;
    parsed->text = text;
    return false;
}

static bool read_parts(const char *text, bool closes, Part *parts, uint8_t *count, Why *why) {
    int longest = closes ? UNTIL_BYTES_MAX : SCHEDULE_BYTES_MAX;
    TEXT(copy, SCHEDULE_BYTES_MAX + 1);
    Reading reading;

    if (strlen(text) > (size_t)longest)
        return why_set(why,
                       "It is longer than %d bytes. Ranges and steps are shorter than lists, as in "
                       "'8..18/2:00'.",
                       longest);
    text_add(&copy, text);
    for (char *rest = copy.data, *part; (part = strsep(&rest, ";"));) {
        if (*count == PARTS_MAX)
            return why_set(why,
                           "It has more than %d parts. One can name several hours, as in "
                           "'8,12,20:30'.",
                           PARTS_MAX);
        if (strchr(text, ';') && part[strspn(part, " \t")] == '\0')
            return why_set(why, "Part %d is empty. Write two times as in '06:30;19:45'.",
                           *count + 1);
        if (!(closes ? spelling_read_until : spelling_read)(part, &reading))
            return strchr(text, ';') ? why_set(why, "In part %d, %s", *count + 1, reading.why.text)
                                     : why_set(why, "%s", reading.why.text);
        parts[(*count)++] = reading.part;
    }
    return true;
}

static bool any_follows_sun(const Part *parts, size_t count) {
    while (count > 0 && parts[count - 1].event == SUN_NONE)
        count--;
    return count > 0;
}

bool calendar_read(const Wording *wording, Parsed *parsed) {
    Why *why = &parsed->why;

    parsed->location = (Location){0};
    parsed->n_at = parsed->n_until = 0;
    if (!read_parts(wording->at, false, parsed->parts, &parsed->n_at, why))
        return blame(parsed, "at", wording->at);
    if (*wording->until &&
        !read_parts(wording->until, true, parsed->parts + parsed->n_at, &parsed->n_until, why))
        return blame(parsed, "until", wording->until);
    if (parsed->n_until > 1 && parsed->n_until != parsed->n_at) {
        why_set(why, "It has %d parts, for %d opening time%s. Give one, or one for each.",
                parsed->n_until, parsed->n_at, plural(parsed->n_at));
        return blame(parsed, "until", wording->until);
    }
    if (*wording->location)
        return location_read(wording->location, &parsed->location, why) ||
               blame(parsed, "location", wording->location);
    if (!any_follows_sun(parsed->parts, (size_t)parsed->n_at + parsed->n_until))
        return true;
    why_set(why, "The sun needs a location, as in " LOCATION_EXAMPLES ".");
    return any_follows_sun(parsed->parts, parsed->n_at) ? blame(parsed, "at", wording->at)
                                                        : blame(parsed, "until", wording->until);
}

Calendar *calendar_new(const Wording *wording, const Parsed *parsed) {
    size_t parts_bytes = ((size_t)parsed->n_at + parsed->n_until) * sizeof(Part);
    Calendar *calendar = malloc(sizeof(Calendar) + parts_bytes + strlen(wording->at) +
                                strlen(wording->until) + strlen(wording->location) + 3);

    if (!calendar)
        return NULL;
    *calendar = (Calendar){parsed->location, parsed->n_at, parsed->n_until, wording->every_ms};
    char *words = mempcpy(calendar->parts, parsed->parts, parts_bytes);
    stpcpy(stpcpy(stpcpy(words, wording->at) + 1, wording->until) + 1, wording->location);
    return calendar;
}

Calendar *calendar_of(const Wording *wording) {
    Parsed parsed;

    return calendar_read(wording, &parsed) ? calendar_new(wording, &parsed) : NULL;
}

Wording calendar_wording(const Calendar *calendar) {
    const char *at = (const char *)(calendar->parts + calendar->n_at + calendar->n_until);
    const char *until = at + strlen(at) + 1;

    return (Wording){at, until, until + strlen(until) + 1, calendar->every_ms};
}

bool calendar_follows_sun(const Calendar *calendar) {
    return any_follows_sun(calendar->parts, (size_t)calendar->n_at + calendar->n_until);
}

bool calendar_refuse_spent(const Calendar *calendar, int64_t today_ms, Why *why) {
    bool opens = false;

    for (size_t i = 0; i < calendar->n_at; i++)
        opens |= part_next(&calendar->parts[i], calendar->location, today_ms / MS_PER_SEC) !=
                 NO_SLOT_SEC;
    if (opens)
        return why_set(why,
                       "It has no window left, since '%s' %s. To close after a set time, write "
                       "that as in '+2h'.",
                       calendar_wording(calendar).until,
                       calendar_follows_sun(calendar) ? "never comes after it on the same day"
                                                      : "is past or does not exist");
    if (calendar->parts[0].pattern.every_year)
        return why_set(
            why,
            "It has no slot, since no such date exists. The last day of each month is '*-*~1'.");
    return why_set(why, "It has no slot left, since its date is past or does not exist. Give a "
                        "later one, or '*' for the year, as in '*-05-01 12:00'.");
}
