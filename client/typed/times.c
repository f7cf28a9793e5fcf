#include "typed/times.h"

#include <ctype.h>

#include "base/duration.h"
#include "calendar/solar.h"
#include "typed/cursor.h"
#include "typed/typed.h"

static bool take_sixtieths(const char **at, const char *marks, int *number) {
    const char *after = *at + 1;

    if (!**at || !strchr(marks, **at) || *after == ' ' ||
        !cursor_take_number(&after, 2, 2, number) || *number > 59)
        return false;
    *at = after;
    return true;
}

bool times_take_length(const char **at, bool may_lack_seconds, int64_t *ms) {
    const char *after = *at;
    int hours, minutes, seconds = 0;

    if (!cursor_take_number(&after, 1, 3, &hours) || !take_sixtieths(&after, ":", &minutes) ||
        (!take_sixtieths(&after, ":", &seconds) && !may_lack_seconds))
        return false;
    *ms = hours * MS_PER_HOUR + minutes * MS_PER_MIN + seconds * MS_PER_SEC;
    *at = after;
    return true;
}

/* Takes the longest run of text that is a duration with a unit. */
static bool take_duration(const char **at, int64_t *ms) {
    for (size_t length = (size_t)min64((int64_t)strlen(*at), 40); length > 0; length--) {
        TEXT(typed, 48);
        TEXT(standard, 64);
        int64_t us;

        if (!isalnum((unsigned char)(*at)[length - 1]) || !strchr(" ,)", (*at)[length]))
            continue;
        text_bytes(&typed, *at, length);
        /* After a comma, the next time of a list may follow. */
        if (!strstr(typed.data, ", ") &&
            typed_duration(typed.data, &standard, &(ErrorMessage){0}) &&
            duration_has_unit(standard.data) && !duration_parse(standard.data, US_PER_SEC, &us)) {
            *ms = us / US_PER_MS;
            *at += length;
            return true;
        }
    }
    return false;
}

static SunEvent take_event(const char **at) {
    static const char *const synonyms[] = {
        [SUN_DAWN] = "civil dawn|daybreak",
        [SUN_RISE] = "sun rise|sunup|sun up|sun-up",
        [SUN_SET] = "sun set|sundown|sun down",
        [SUN_DUSK] = "civil dusk|nightfall",
    };

    for (SunEvent event = SUN_DAWN; event <= SUN_DUSK; event++)
        if (cursor_take(at, solar_event_names[event]) || cursor_take(at, synonyms[event]))
            return event;
    return SUN_NONE;
}

/* Takes an offset such as 00:30, but not what ends the window "dusk - 06:00" or "dusk - 00:00". */
static bool take_clock_offset(const char **at, int sign, int64_t *ms) {
    if (times_take_length(at, false, ms))
        return true;
    const char *after = *at;

    if (!times_take_length(&after, true, ms) || (sign < 0 && (*ms == 0 || *ms >= 3 * MS_PER_HOUR)))
        return false;
    *at = after;
    return true;
}

/* "sunset", "sunset-00:30", "sunset + 1h30" or "30 minutes before sunset". */
static bool take_sun(const char **at, TypedTime *time) {
    const char *after = *at;
    int sign = 0;

    *time = (TypedTime){STYLE_NAMED};
    if (take_duration(&after, &time->offset_ms) &&
        !(sign = cursor_take(&after, "before") ? -1 : cursor_take(&after, "after|past")))
        return false;
    time->offset_leads = sign != 0;
    if ((time->event = take_event(&after)) == SUN_NONE)
        return false;
    if (sign == 0 &&
        (sign = cursor_take(&after, "-|minus") ? -1 : cursor_take(&after, "+|plus")) != 0 &&
        !take_clock_offset(&after, sign, &time->offset_ms) &&
        !take_duration(&after, &time->offset_ms))
        return false;
    time->offset_ms *= sign;
    *at = after;
    return true;
}

static bool take_half_day(const char **at, TypedTime *time) {
    bool is_pm = cursor_take(at, "pm|p.m.|p.m|p. m.|in the afternoon|in the evening");

    if (!is_pm && !cursor_take(at, "am|a.m.|a.m|a. m.|in the morning"))
        return false;
    /* 18:30pm says the same thing twice. 18:30am and 0:30pm contradict themselves. */
    time->hour = time->hour > 12            ? (is_pm ? time->hour : 99)
                 : time->hour == 0 && is_pm ? 99
                                            : time->hour % 12 + 12 * is_pm;
    time->style = STYLE_HALF_DAY;
    return true;
}

/* A number alone is no time: "6" may be morning or evening, "2030" a year, and "6h" a duration. */
static bool take_clock(const char **at, TypedTime *time) {
    const char *start = *at + strspn(*at, " "), *after = start;
    bool is_certain = false;

    *time = (TypedTime){STYLE_COLON};
    if (cursor_take_number(&after, 4, 4, &time->hour)) {
        time->minute = time->hour % 100;
        time->hour /= 100;
        is_certain = *start == '0' || time->hour < 20 || time->minute < 25;
    } else if (cursor_take_number(&after, 1, 2, &time->hour)) {
        time->style = *after == '.' ? STYLE_DOTTED : STYLE_COLON;
        is_certain = take_sixtieths(&after, ":.hH", &time->minute);
        if (is_certain && time->style == STYLE_COLON)
            take_sixtieths(&after, ":", &time->second);
    } else {
        return false;
    }
    cursor_take(&after, "o'clock");
    if (take_half_day(&after, time) || cursor_take(&after, "Uhr"))
        is_certain = true;
    else if (is_certain && time->style == STYLE_COLON)
        cursor_take(&after, "h|hrs");
    if (time->hour == 24 && time->minute + time->second == 0)
        *time = (TypedTime){STYLE_DAY_END};
    if (!is_certain || time->hour > 23 || time->minute > 59)
        return false;
    *at = after;
    return true;
}

bool times_take(const char **at, TypedTime *time) {
    bool is_noon = cursor_take(at, "noon|midday|12 noon|12:00 noon");

    if (is_noon || cursor_take(at, "midnight|12 midnight|12:00 midnight")) {
        *time = (TypedTime){is_noon ? STYLE_NAMED : STYLE_MIDNIGHT, 12 * is_noon};
        return true;
    }
    return take_sun(at, time) || take_clock(at, time);
}

void times_add(Text *out, TypedTime time) {
    if (time.event == SUN_NONE)
        text_printf(out, time.second ? "%02d:%02d:%02d" : "%02d:%02d", time.hour, time.minute,
                    time.second);
    else if (time.offset_ms == 0)
        text_add(out, solar_event_names[time.event]);
    else
        text_printf(out, "%s%c%s", solar_event_names[time.event], time.offset_ms < 0 ? '-' : '+',
                    duration_exact(llabs(time.offset_ms)).text);
}
