#include "typed/length.h"

#include "base/duration.h"
#include "typed/cursor.h"
#include "typed/explain.h"
#include "typed/times.h"
#include "typed/typed.h"

/* Refuses "6h" and "18h30", which are both times of day and durations. */
static bool check_hours(const char *at, ErrorMessage *why) {
    int hours, minutes = 0;
    TEXT(time, 16);
    TEXT(length, 32);

    if (!cursor_take_number(&at, 1, 2, &hours) || hours > 24 || !cursor_take(&at, "h") ||
        (cursor_take_number(&at, 2, 2, &minutes) && minutes > 59))
        return true;
    if (hours > 12) /* in some countries, the time 18h30min */
        cursor_take(&at, "min|m");
    text_printf(&time, "%02d:%02d", hours % 24, minutes);
    text_printf(&length, "+%s", duration_exact(hours * MS_PER_HOUR + minutes * MS_PER_MIN).text);
    return !cursor_is_at_end(at) || explain_two_readings(time.data, length.data, why);
}

/* Refuses "20" and "120", which may be the times 20:00 and 01:20, or numbers of minutes. */
static bool check_bare_number(const char *at, ErrorMessage *why) {
    int number;
    TEXT(time, 16);
    TEXT(length, 16);

    if (!cursor_take_number(&at, 1, 3, &number) || number == 0 || !cursor_is_at_end(at))
        return true;
    int hour = number < 100 ? number : number / 100, minute = number < 100 ? 0 : number % 100;

    text_printf(&time, "%02d:%02d", hour % 24, minute);
    text_printf(&length, "+%dmin", number);
    return hour <= 24 && minute <= 59
               ? explain_two_readings(time.data, length.data, why)
               : error_set(why, "A length needs a unit, as in '%s'.", length.data);
}

/* "18.30h", "18,30h" and "1830 hrs" are times of day in some countries. Adds that time. */
static bool is_time_with_unit(const char *at, Text *time) {
    int hour, minute;

    if (cursor_take_number(&at, 4, 4, &hour)) {
        minute = hour % 100;
        hour /= 100;
    } else if (!cursor_take_number(&at, 1, 2, &hour) || !cursor_take(&at, ".|,") ||
               !cursor_take_number(&at, 2, 2, &minute)) {
        return false;
    }
    text_printf(time, "%02d:%02d", hour % 24, minute);
    return hour <= 24 && minute <= 59 && cursor_take(&at, "h|hr|hrs") && cursor_is_at_end(at);
}

bool length_add(const char *at, Text *out, ErrorMessage *why) {
    bool is_marked = cursor_take(&at, "+|for|after");
    const char *after = at;
    TEXT(one, TYPED_BYTES);
    TEXT(other, 64);
    int64_t ms, us;

    cursor_skip_spaces(&at);
    if (is_marked && times_take_length(&after, false, &ms) && cursor_is_at_end(after)) {
        text_printf(out, "+%s", duration_exact(ms).text);
        return true;
    }
    after = at;
    if (is_marked && times_take_length(&after, true, &ms) && cursor_is_at_end(after)) {
        text_printf(&one, "+%s", duration_exact(ms).text);
        text_printf(&other, "+%s", duration_exact(ms / 60).text);
        return explain_two_readings(one.data, other.data, why);
    }
    if (!is_marked && (!check_hours(at, why) || !check_bare_number(at, why)))
        return false;
    if (!typed_duration(at, &one, why))
        return false;
    if (!duration_has_unit(one.data) || duration_parse(one.data, US_PER_MS, &us))
        return true;
    text_printf(&other, "+%s", duration_exact(us / US_PER_MS).text);
    text_clear(&one);
    if (!is_marked && is_time_with_unit(at, &one))
        return explain_two_readings(one.data, other.data, why);
    text_add(out, other.data);
    return true;
}
