#include "calendar/spelling.h"

#include <ctype.h>
#include <strings.h>

#define EXAMPLES                                                                                   \
    "Schedules that work are '05:00', 'Mon..Fri 07:30', '*:0/15', 'daily' and '30 6 * * 1-5'."

static const char *const synonyms[][2] = {
    {"noon", "12:00"},
    {"midnight", "00:00"},
    {"weekday", "Mon..Fri"},
    {"weekdays", "Mon..Fri"},
    {"weekend", "Sat,Sun"},
    {"weekends", "Sat,Sun"},
    {"at", ""},
    {"on", ""},
    {"every", ""},
    {"each", ""},
    {"day", ""},
    {"daily", ""},
    {"everyday", ""},
    {"o'clock", ""},
    {"h", ""},
};

/*
 * 9, 9am, 5.30, 5h30, 0530, 5:30pm, or 24:00 if it is `alone`, since it would change the day.
 * `half` is the word after it. Returns the words taken.
 */
static int add_time(Text *out, Span word, Span half, bool alone) {
    char *end;
    long hour = strtol(word.data, &end, 10), minute = 0;
    int taken = 1;

    if (!isdigit((unsigned char)word.data[0]) || end - word.data > 4)
        return 0;
    if (end - word.data > 2) {
        minute = hour % 100;
        hour /= 100;
    } else if (*end && strchr(".:hH", *end) && strspn(end + 1, "0123456789") == 2) {
        minute = strtol(end + 1, &end, 10);
    }
    Span suffix = {end, word.length - (size_t)(end - word.data)};
    if (suffix.length == 0 && (span_is(half, "am") || span_is(half, "pm"))) {
        suffix = half;
        taken = 2;
    }
    if (suffix.length > 0 &&
        (hour < 1 || hour > 12 || !(span_is(suffix, "am") || span_is(suffix, "pm"))))
        return 0;
    if (suffix.length > 0)
        hour = hour % 12 + (span_is(suffix, "pm") ? 12 : 0);
    text_printf(out, " %02ld:%02ld", hour == 24 && alone ? 0 : hour, minute);
    return taken;
}

static void add_word(Text *out, Span word) {
    const char *t = memchr(word.data, 'T', word.length);

    for (size_t i = 0; i < ARRAY_SIZE(synonyms); i++) {
        if (span_is(word, synonyms[i][0])) {
            text_printf(out, " %s", synonyms[i][1]);
            return;
        }
    }
    if (word.length > 6 && strncasecmp(word.data + word.length - 4, "days", 4) == 0)
        word.length--;
    text_add(out, " ");
    text_bytes(out, word.data, word.length);
    if (t && isdigit((unsigned char)word.data[0])) /* ISO 8601 */
        out->data[out->length - word.length + (size_t)(t - word.data)] = ' ';
}

/* Puts each word as the notation has it, and a weekday that comes last first. */
static void respell(const char *text, Text *out) {
    TEXT(rest, 2 * SCHEDULE_BYTES_MAX);
    Words words;

    notation_split(text, &words);
    for (size_t i = 0, count = (size_t)min64((int64_t)words.count, NOTATION_WORDS_MAX);
         i < count;) {
        int taken = add_time(&rest, words.at[i], i + 1 < count ? words.at[i + 1] : (Span){"", 0},
                             count == 1);
        TEXT(word, 2 * SCHEDULE_BYTES_MAX);

        if (taken == 0)
            add_word(&word, words.at[i]);
        bool is_weekday = word.length > 1 && isalpha((unsigned char)word.data[1]) &&
                          strcasecmp(word.data, " UTC") != 0;
        text_add(is_weekday ? out : &rest, word.data);
        i += taken > 0 ? (size_t)taken : 1;
    }
    text_add(out, rest.data);
}

/* Follows what the parser offers, through a few mistakes, to a schedule that it takes. */
static bool arrive(const char *text, Words *result) {
    Pattern pattern;
    Mistake mistake;

    for (int i = 0; i < 4 && *text && strlen(text) <= SCHEDULE_BYTES_MAX; i++) {
        notation_split(text, result);
        if (notation_parse(result->text, &pattern, &mistake))
            return true;
        text = mistake.instead;
    }
    return false;
}

bool spelling_read(const char *text, Reading *reading) {
    TEXT(guess, 4 * SCHEDULE_BYTES_MAX);
    Mistake mistake;

    reading->advice.text[0] = '\0';
    if (strlen(text) > SCHEDULE_BYTES_MAX)
        return why_set(&reading->why,
                       "It is longer than %d bytes. Ranges and steps are shorter than lists, as in "
                       "'8..18/2:00'.",
                       SCHEDULE_BYTES_MAX);
    if (notation_parse(text, &reading->pattern, &mistake))
        return true;
    respell(text, &guess);
    if (arrive(mistake.instead, &reading->advice) || arrive(guess.data, &reading->advice))
        return why_set(&reading->why, "%s. Write '%s'.", mistake.what, reading->advice.text);
    reading->advice.text[0] = '\0';
    return why_set(&reading->why, "%s. " EXAMPLES, mistake.what);
}

bool spelling_refuse_spent(const Pattern *pattern, Why *why) {
    if (pattern->every_year)
        return why_set(
            why,
            "It has no slot, since no such date exists. The last day of each month is '*-*~1'.");
    return why_set(why, "It has no slot left, since its date is past or does not exist. Give a "
                        "later one, or '*' for the year, as in '*-05-01 12:00'.");
}
