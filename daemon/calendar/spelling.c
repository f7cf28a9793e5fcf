#include "calendar/spelling.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "calendar/solar.h"

#define EXAMPLES                                                                                   \
    "Schedules that work are '05:00', 'Mon..Fri 07:30', '*:0/15', 'daily', 'sunset-30min' and "    \
    "'30 6 * * 1-5'."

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
    Part part;
    Mistake mistake;

    for (int i = 0; i < 4 && *text && strlen(text) <= SCHEDULE_BYTES_MAX; i++) {
        notation_split(text, result);
        if (solar_parse(result->text, &part, &mistake))
            return true;
        text = mistake.instead;
    }
    return false;
}

/* As in "06:00-22:00". */
static bool seems_a_window(const char *text) {
    int end = 0;

    return sscanf(text, " %*2[0-9]:%*2[0-9] - %*2[0-9]:%*2[0-9] %n", &end) == 0 && end > 0 &&
           text[end] == '\0';
}

bool spelling_read(const char *text, Reading *reading) {
    TEXT(guess, 4 * SCHEDULE_BYTES_MAX);
    Mistake mistake;

    reading->advice.text[0] = '\0';
    if (strlen(text) > SCHEDULE_BYTES_MAX)
        return why_set(&reading->why, "It is longer than %d bytes.", SCHEDULE_BYTES_MAX);
    bool ok = solar_parse(text, &reading->part, &mistake);
    reading->meant_every_ms = mistake.meant_every_ms;
    if (ok)
        return true;
    if (mistake.is_final)
        return why_set(&reading->why, "%s.", mistake.what);
    if (seems_a_window(text))
        return why_set(&reading->why, "That is two times. For a window, give the first as 'at' and "
                                      "the second as 'until'.");
    respell(text, &guess);
    if (arrive(mistake.instead, &reading->advice) || arrive(guess.data, &reading->advice))
        return why_set(&reading->why, "%s. Write '%s'.", mistake.what, reading->advice.text);
    reading->advice.text[0] = '\0';
    return why_set(&reading->why, "%s. " EXAMPLES, mistake.what);
}

bool spelling_read_until(const char *text, Reading *reading) {
    const char *word = text + strspn(text, " \t");
    int64_t us = 0;
    const char *problem = duration_parse(word + (*word == '+'), US_PER_MS, &us);

    if (*word != '+' && !spelling_read(text, reading)) {
        if (duration_has_unit(word))
            why_set(&reading->why, "'%s' is a duration, which needs a plus. Write '+%s'.", word,
                    word);
        return false;
    }
    if (*word != '+')
        return true;
    reading->part = (Part){.plus_ms = us / US_PER_MS};
    if (problem)
        return why_set(&reading->why, "The duration '%s' %s.", word + 1, problem);
    return us > 0 ||
           why_set(&reading->why, "'%s' is no time at all. Write it as in '+20min'.", word);
}
