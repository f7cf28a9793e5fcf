#include "jobs/typing_warnings.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "base/duration.h"
#include "calendar/solar.h"
#include "calendar/spelling.h"
#include "typed/place.h"
#include "typed/typed.h"

#define DIGITS "0123456789"

enum { MINUTES_PER_HALF_DAY = 12 * 60 };

/* A part that is valid only as release 1.2.0 read it has one time. */
static size_t count_times(const char *part, bool closes) {
    CalendarExpr exprs[EXPRS_MAX];
    uint8_t count = 0;

    return part_read(part, (ExprList){exprs, &count, closes}, &(ErrorMessage){0}) ? count : 1;
}

/* To systemd, "08:00,20:00" and "06:00..22:00" are one hour, some minutes and a second. */
static void warn_of_two_times(const char *part, bool closes, Text *out) {
    char joiner[3];
    int minute, other, second, end = 0;
    Words words;

    notation_split(part, &words);
    const char *colon = strchr(words.text, ':'), *hour = colon;
    if (!colon || colon == words.text || !isdigit((unsigned char)colon[-1]) ||
        count_times(part, closes) > 1 ||
        sscanf(colon, ":%*2[0-9]%2[,.]%*2[0-9]:%*2[0-9]%n", joiner, &end) != 1 || end == 0)
        return;
    while (hour > words.text && hour[-1] != ' ')
        hour--;
    char *at;
    minute = (int)strtol(colon + 1, &at, 10);
    other = (int)strtol(at + strlen(joiner), &at, 10);
    second = (int)strtol(at + 1, NULL, 10);
    int length = (int)(colon - hour);

    text_printf(out, "'%s' is read as HOUR:MINUTES:SECOND, and so stays within one hour. ", part);
    if (*joiner == ',')
        text_printf(out,
                    "For two times, add a space, as in '%.*s:%02d, %02d:%02d', or write them as in "
                    "'8,20:00' or '06:30;19:45'. ",
                    length, hour, minute, other, second);
    else
        text_printf(out,
                    "For a window, give %.*s:%02d as 'at' and %02d:%02d as 'until'. For each hour, "
                    "write it as in '9..17:00'. ",
                    length, hour, minute, other, second);
    text_printf(out, "To keep it, write '%.*s:%02d%s%02d", length, hour, minute, joiner, other);
    if (second != 0 && *joiner == ',')
        text_printf(out, "..%02d", other);
    text_printf(out, second == 0 ? "'.\n" : *joiner == ',' ? ":%02d'.\n" : "/1:%02d'.\n", second);
}

static void warn_of_long_step(const char *part, Text *out) {
    ParsedExpr parsed;

    if (spelling_read(part, &parsed) && parsed.meant_every_ms > 0)
        text_printf(out,
                    "'%s' has a step that is longer than its field, so as in cron only the field's "
                    "first value counts. For an interval, give --every '%s'. To keep it, write "
                    "that value alone.\n",
                    part, duration_exact(parsed.meant_every_ms).text);
}

static bool ends_with_event(const char *start, const char *end) {
    for (SunEvent event = SUN_DAWN; event <= SUN_DUSK; event++) {
        size_t length = strlen(solar_event_names[event]);

        if ((size_t)(end - start) >= length && solar_event_at(end - length) == event)
            return true;
    }
    return false;
}

/* In "sunset-30" and "+20" the number counts seconds, and was probably meant as minutes. */
static void warn_of_bare_seconds(const char *part, Text *out) {
    for (const char *sign = part; (sign = strpbrk(sign, "+-")); sign++) {
        const char *number = sign + 1 + strspn(sign + 1, " "), *before = sign;
        int length = (int)strspn(number, DIGITS ".");

        while (before > part && before[-1] == ' ')
            before--;
        const char *after = number + length + strspn(number + length, " ");
        if ((ends_with_event(part, before) || before == part) && strtod(number, NULL) > 0 &&
            (strchr(",", *after) || strncasecmp(after, "UTC", 3) == 0 ||
             strncasecmp(after, "every", 5) == 0))
            text_printf(out,
                        "In '%s' the %.*s has no unit, and so counts seconds. Write '%c%.*smin', "
                        "or to keep it '%c%.*ss'.\n",
                        part, length, number, *sign, length, number, *sign, length, number);
    }
}

/* Someone who writes the day first means 1 April to 1 October by 01-04..01-10. */
static void warn_of_day_first(const char *part, const char *typed, Text *out) {
    static const char months[] = "JanFebMarAprMayJunJulAugSepOctNovDec";
    CalendarExpr exprs[EXPRS_MAX];

    if (!part_read(part, (ExprList){exprs, &(uint8_t){0}}, &(ErrorMessage){0}))
        return;
    int month = exprs->pattern.season_first / 32, first = exprs->pattern.season_first % 32,
        last = exprs->pattern.season_last % 32;
    if (month == 0 || month != exprs->pattern.season_last / 32 || first > 12 || last > 12 ||
        first == last)
        return;
    TEXT(digits, 16);

    text_printf(&digits, "%02d-%02d", month, first);
    if (!strstr(typed, digits.data))
        return;
    const char *name = months + (ptrdiff_t)3 * (month - 1);
    text_printf(out,
                "In '%s' the month comes first. If you meant the day first, write "
                "'%02d-%02d..%02d-%02d'. To keep it, write '%.3s %d to %.3s %d'.\n",
                part, first, month, last, month, name, first, name, last);
}

/* Whether the part is only a time, with no days before it. Sets whether it has only some days. */
static bool is_time_alone(const char *part, bool *names_days) {
    CalendarExpr exprs[EXPRS_MAX];
    const char *start = part + strspn(part, " ");

    if (!part_read(part, (ExprList){exprs, &(uint8_t){0}}, &(ErrorMessage){0}))
        return *names_days = false;
    *names_days = !pattern_is_daily(&exprs->pattern);
    return !*names_days && (part_time_length(start) > 0 || solar_event_at(start) != SUN_NONE);
}

/*
 * In 'Mon..Fri 06:30;18:30' the weekdays belong to the first part only. Two `at` lines get no
 * warning, since there that is easy to see.
 */
static void warn_of_days_of_one_part(const char *value, Text *out) {
    TEXT(copy, SCHEDULE_BYTES_MAX + 1);
    const char *with_days = NULL;

    typed_at(value, &copy, &(ErrorMessage){0});
    for (char *rest = copy.data, *part; (part = strsep(&rest, ";"));) {
        bool names_days;

        part += strspn(part, " ");
        if (is_time_alone(part, &names_days) && with_days) {
            text_printf(
                out,
                "In '%s' the days belong to '%s' alone, so %s is on every day, weekends too. For "
                "the same days, write '%s, %s'. To keep it, write '%s;Mon..Sun %s'.\n",
                value, with_days, part, with_days, part, with_days, part);
            return;
        }
        with_days = names_days ? part : with_days;
    }
}

/*
 * The minute of the day at which `at` opens, or -1 if it has several. Dawn and sunrise count as
 * 06:00, and sunset and dusk give -1.
 */
static int opening_minute(const CalendarExpr *at) {
    if (at->event != SUN_NONE)
        return sun_is_morning(at->event) ? 6 * 60 : -1;
    if (__builtin_popcount(at->pattern.hours) != 1 ||
        __builtin_popcountll(at->pattern.minutes) != 1)
        return -1;
    return __builtin_ctz(at->pattern.hours) * 60 + __builtin_ctzll(at->pattern.minutes);
}

/*
 * A window from the morning until a time that is earlier in the day lasts for most of 24 hours.
 * 'until = 00:20' was probably meant as a length, and 'until = 5:00' as the afternoon. A night from
 * 18:00 to 08:00 is ordinary, and so is the rest of the day after a short window.
 */
static void warn_of_early_closing(const CalendarExpr *at, const char *until, const char *typed,
                                  Text *out) {
    until += strspn(until, " ");
    size_t length = part_time_length(until);
    int opens = opening_minute(at);

    if (length == 0 || until[length + strspn(until + length, " ")] != '\0' || opens < 0 ||
        strpbrk(typed, "mM")) /* with am or pm, it is certain */
        return;
    int closes = (int)(strtol(until, NULL, 10) * 60 + strtol(strchr(until, ':') + 1, NULL, 10));
    int lasts = closes - opens + 2 * MINUTES_PER_HALF_DAY;
    /* Someone who writes 05:00, and not 5:00, is more likely to use the 24-hour clock. */
    bool is_padded = strspn(typed + strspn(typed, " "), DIGITS) > 1;
    bool may_be_afternoon = closes >= 60 && closes + MINUTES_PER_HALF_DAY > opens;
    bool is_night = opens >= (is_padded ? 13 : 15) * 60;
    bool is_rest_of_day = is_padded && closes >= 60 && lasts >= 22 * 60;
    bool is_near_sunrise = is_padded && at->event != SUN_NONE && closes >= 3 * 60;

    if (closes == 0 || closes >= opens || is_night || is_rest_of_day || is_near_sunrise)
        return;
    text_printf(
        out, "'until' is a time of day, so with '%s' each window lasts %s%s, into the next day. ",
        until, at->event != SUN_NONE ? "about " : "", duration_exact(lasts * MS_PER_MIN).text);
    if (closes < 3 * 60 || !may_be_afternoon)
        text_printf(out, "For a length, write '+%s'. ", duration_exact(closes * MS_PER_MIN).text);
    if (may_be_afternoon)
        text_printf(out, "For the afternoon, write '%02d:%02d'. ", closes / 60 + 12, closes % 60);
    text_printf(out, "To keep it, write '*-*-* %s'.\n", until);
}

/* `index` counts the times in the parts before this one. Returns how many this one has. */
static size_t warn_of_part(const ParsedCalendar *parsed, const char *typed, bool closes,
                           size_t index, Text *out) {
    TEXT(part, SCHEDULE_BYTES_MAX + 1);

    (closes ? typed_until : typed_at)(typed, &part, &(ErrorMessage){0});
    warn_of_two_times(part.data, closes, out);
    warn_of_bare_seconds(part.data, out);
    if (!closes) {
        warn_of_long_step(part.data, out);
        warn_of_day_first(part.data, typed, out);
    }
    size_t before = out->length;
    for (size_t i = 0; closes && i < parsed->n_at && out->length == before; i++)
        if (parsed->n_until == 1 || i == index)
            warn_of_early_closing(&parsed->exprs[i], part.data, typed, out);
    return count_times(part.data, closes);
}

void typing_warnings_add(const Job *job, Option option, Text *out) {
    CalendarSpec spec = job_calendar_spec(job);
    ParsedCalendar parsed;
    const char *value;
    size_t index = 0;

    spec.location = *spec.location ? spec.location : "0,0";
    if (!job->given[option] || !calendar_read(&spec, &parsed))
        return;
    if (option == OPTION_LOCATION) {
        place_add_warning(job->location, parsed.location, out);
        return;
    }
    if (option == OPTION_AT && parsed.has_old_reading)
        text_printf(out,
                    "'%s' is read as in release 1.2.0, with no list of times and no season, since "
                    "it is not valid otherwise. %s\n",
                    parsed.text, parsed.why.text);
    for (size_t i = 0; (value = job_typed_value(job, option, i)); i++) {
        TEXT(copy, JOINED_BYTES);

        if (option == OPTION_AT)
            warn_of_days_of_one_part(value, out);
        text_add(&copy, value);
        for (char *rest = copy.data, *part; (part = strsep(&rest, ";"));)
            index += warn_of_part(&parsed, part, option == OPTION_UNTIL, index, out);
    }
}
