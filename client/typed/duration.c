/* Durations such as 1h30, 1,5h and "half an hour". */
#include <ctype.h>

#include "base/duration.h"
#include "typed/cursor.h"
#include "typed/typed.h"

#define DIGITS "0123456789"

/* Returns false for a comma that may also group thousands, as in 1,500s. */
static bool use_decimal_point(char *text, ErrorMessage *why) {
    int whole = (int)strspn(text, DIGITS);
    char *comma = text + whole;

    if (whole == 0 || *comma != ',' || !isdigit((unsigned char)comma[1]))
        return true;
    if (strspn(comma + 1, DIGITS) == 3 && *text != '0')
        return error_set(why, "It has two readings. Write '%.*s%.40s' or '%.*s.%.40s'.", whole,
                         text, comma + 1, whole, text, comma + 1);
    *comma = '.';
    return true;
}

/*
 * Reads 1h30 and 1min30, where the last number has the next smaller unit. "1h 30", with a space, is
 * not read, since systemd takes that 30 as seconds.
 */
static bool add_with_last_unit(const char *at, Text *out) {
    int large, small;

    if (!cursor_take_number(&at, 1, 3, &large))
        return false;
    bool has_hours = cursor_take(&at, "h|hr|hrs|hour|hours");
    if ((!has_hours && !cursor_take(&at, "min")) || *at == ' ' ||
        !cursor_take_number(&at, 2, 2, &small) || small > 59 || !cursor_is_at_end(at))
        return false;
    text_printf(out, has_hours ? "%dh %dmin" : "%dmin %ds", large, small);
    return true;
}

/* Writes 1½ as 1.5, and drops the full stop of "min." */
static void add_with_digits(Text *out, const char *typed) {
    TEXT(plain, TYPED_BYTES);

    cursor_add_plain(&plain, typed);
    for (const char *at = plain.data; *at; at += starts_with(at, "½") ? strlen("½") : 1) {
        if (starts_with(at, "½"))
            text_add(out, at > plain.data && isdigit((unsigned char)at[-1]) ? ".5" : "0.5");
        else if (*at != '.' || at == plain.data || !isalpha((unsigned char)at[-1]) ||
                 !strchr(" ", at[1]))
            text_bytes(out, at, 1);
    }
    out->overflow |= plain.overflow;
}

/* Takes one of `words`, but only if one of `units` follows it. */
static bool take_before_unit(const char **at, const char *words, const char *units) {
    const char *after = *at;

    if (!cursor_take(&after, words) || !cursor_is_before(after, units))
        return false;
    *at = after;
    return true;
}

bool typed_duration(const char *typed, Text *out, ErrorMessage *why) {
    TEXT(plain, TYPED_BYTES);
    TEXT(guess, TYPED_BYTES + 8);
    int64_t us = 0;

    add_with_digits(&plain, typed + strspn(typed, " "));
    if (duration_is_valid(typed) || plain.overflow) {
        text_add(out, typed);
        return true;
    }
    if (!use_decimal_point(plain.data, why))
        return false;
    const char *at = plain.data;
    if (take_before_unit(&at, "half an|half a|half", "minute|hour|day"))
        text_printf(&guess, "0.5%s", at);
    else if (take_before_unit(&at, "an|a|one", "second|minute|hour|day|week"))
        text_printf(&guess, "1%s", at);
    else if (!add_with_last_unit(at, &guess))
        text_add(&guess, at);
    /* A number alone counts as seconds, and "1,5" hardly means that. */
    bool is_certain = duration_has_unit(guess.data) && !duration_parse(guess.data, US_PER_MS, &us);
    text_add(out, is_certain ? duration_exact(us / US_PER_MS).text : typed);
    return true;
}

bool typed_interval(const char *typed, Text *out, ErrorMessage *why) {
    static const char *const words[][2] = {
        {"minutely|minute", "1min"},
        {"half-hourly|half hourly", "30min"},
        {"hourly|hour", "1h"},
        {"daily|day", "1d"},
        {"weekly|week", "7d"},
        {"other day|second day", "2d"},
        {"fortnightly|fortnight|other week", "14d"},
    };
    const char *at = typed;
    TEXT(rest, TYPED_BYTES);

    cursor_take(&at, "every|each|once an|once a|once per");
    for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
        const char *after = at;

        if (cursor_take(&after, words[i][0]) && cursor_is_at_end(after)) {
            text_add(out, words[i][1]);
            return true;
        }
    }
    if (!typed_duration(at, &rest, why))
        return false;
    text_add(out, duration_has_unit(rest.data) && !rest.overflow
                      ? rest.data + (at == typed ? 0 : strspn(rest.data, " "))
                      : typed);
    return true;
}
