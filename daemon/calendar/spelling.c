#include "calendar/spelling.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "calendar/solar.h"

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
 * Rewrites a time such as 9, 9am, 5.30, 5h30, 0530 or 5:30pm. 24:00 is rewritten only if it stands
 * `alone`, since it changes the day. `half` is the next word, which may be am or pm. Returns the
 * number of words that it used.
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

/* Rewrites each word in the notation's spelling, and moves a weekday from the end to the front. */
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

/* Follows the parser's suggestions, through a few mistakes, to a schedule that it accepts. */
static bool follow_suggestions(const char *text, Words *result) {
    CalendarExpr expr;
    SyntaxError error;

    for (int i = 0; i < 4 && *text && strlen(text) <= SCHEDULE_BYTES_MAX; i++) {
        notation_split(text, result);
        if (solar_parse(result->text, &expr, &error))
            return true;
        text = error.instead;
    }
    return false;
}

/* As in "06:00-22:00". */
static bool seems_a_window(const char *text) {
    int end = 0;

    return sscanf(text, " %*2[0-9]:%*2[0-9] - %*2[0-9]:%*2[0-9] %n", &end) == 0 && end > 0 &&
           text[end] == '\0';
}

bool spelling_read(const char *text, ParsedExpr *parsed) {
    TEXT(guess, 4 * SCHEDULE_BYTES_MAX);
    SyntaxError error;

    parsed->advice.text[0] = '\0';
    parsed->has_remedy = true;
    if (strlen(text) > SCHEDULE_BYTES_MAX)
        return error_set(&parsed->why, "It is longer than %d bytes.", SCHEDULE_BYTES_MAX);
    bool ok = solar_parse(text, &parsed->expr, &error);
    parsed->meant_every_ms = error.meant_every_ms;
    if (ok)
        return true;
    if (error.is_final)
        return error_set(&parsed->why, "%s.", error.what);
    if (seems_a_window(text))
        return error_set(&parsed->why,
                         "That is two times. For a window, give the first as 'at' and "
                         "the second as 'until'.");
    respell(text, &guess);
    if (follow_suggestions(error.instead, &parsed->advice) ||
        follow_suggestions(guess.data, &parsed->advice))
        return error_set(&parsed->why, "%s. Write '%s'.", error.what, parsed->advice.text);
    parsed->advice.text[0] = '\0';
    parsed->has_remedy = false;
    return error_set(&parsed->why, "%s. " SCHEDULE_EXAMPLES, error.what);
}

bool spelling_read_until(const char *text, ParsedExpr *parsed) {
    const char *word = text + strspn(text, " \t");
    int64_t us = 0;
    const char *problem = duration_parse(word + (*word == '+'), US_PER_MS, &us);

    if (*word != '+' && !spelling_read(text, parsed)) {
        if (duration_has_unit(word))
            error_set(&parsed->why, "'%s' is a duration, which needs a plus. Write '+%s'.", word,
                      word);
        return false;
    }
    if (*word != '+')
        return true;
    parsed->expr = (CalendarExpr){.duration_ms = us / US_PER_MS};
    parsed->has_remedy = true;
    if (problem)
        return error_set(&parsed->why, "The duration '%s' %s.", word + 1, problem);
    return us > 0 ||
           error_set(&parsed->why, "'%s' is no time at all. Write it as in '+20min'.", word);
}
