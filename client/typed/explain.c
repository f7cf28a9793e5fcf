#include "typed/explain.h"

#include <ctype.h>

#include "base/duration.h"
#include "calendar/spelling.h"
#include "typed/cursor.h"

#define CLOSING_EXAMPLES "Closings that work are '18:30', 'sunrise' and '+20min'."

/* Words that show what somebody wanted from an `at`, and how that is written. */
static const struct {
    const char *words, *advice;
} wishes[] = {
    {"if|unless|when|whenever", "To run a job only when something is true, give it a 'condition'."},
    {"twice|thrice|times", "Name each time, as in '06:00, 18:00'."},
    {"other|fortnight|fortnightly|biweekly",
     "For every second week, give the first date, as in '2027-04-06 07:00 every 14 days'."},
    {"dark|darkness|twilight|daylight",
     "The events of the sun are dawn, sunrise, sunset and dusk."},
};

bool explain_two_readings(const char *one, const char *other, ErrorMessage *why) {
    return error_set(why, "It has two readings. Write '%s' or '%s'.", one, other);
}

static bool begins_a_word(const char *text, const char *at) {
    return isalpha((unsigned char)*at) && (at == text || !isalpha((unsigned char)at[-1]));
}

static const char *advice_for_at(const char *rest) {
    if (duration_is_valid(rest))
        return "An interval goes in 'every'.";
    for (const char *at = rest; *at; at++)
        for (size_t i = 0; i < ARRAY_SIZE(wishes); i++)
            if (begins_a_word(rest, at) && cursor_is_before(at, wishes[i].words))
                return wishes[i].advice;
    return SCHEDULE_EXAMPLES;
}

static bool has_word(const char *text) {
    while (*text && !isalpha((unsigned char)*text))
        text++;
    return *text != '\0';
}

/* As in 4/5/2027. */
static bool begins_with_slashed_date(const char *at) {
    int number;

    return cursor_take_number(&at, 1, 2, &number) && cursor_take(&at, "/") &&
           cursor_take_number(&at, 1, 2, &number) && cursor_take(&at, "/") &&
           cursor_take_number(&at, 2, 4, &number);
}

static bool has_notation_marks(const char *text) {
    return strpbrk(text, "*~") || strstr(text, "..") || cursor_is_before(text, "@");
}

bool explain_unread(const char *text, const char *rest, bool closes, ErrorMessage *why) {
    ParsedExpr parsed;

    if (has_notation_marks(text) || (closes ? spelling_read_until : spelling_read)(text, &parsed) ||
        parsed.has_remedy)
        return false;
    cursor_skip_spaces(&rest);
    if (begins_with_slashed_date(rest))
        error_set(why,
                  "'%.*s' is a date with slashes, which countries read in different orders. Write "
                  "it as in '2027-06-21' or '21 June 2027'.",
                  (int)strcspn(rest, " "), rest);
    else if (has_word(rest))
        error_set(why, "'%s' is not understood. %s", rest,
                  closes ? CLOSING_EXAMPLES : advice_for_at(rest));
    else
        return false;
    return true;
}
