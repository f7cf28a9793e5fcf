#include "calendar/solar.h"

#include <ctype.h>

#include "base/nearest.h"

#define SPACES " \t\r\n"
#define OFFSET_MS_MAX (6 * MS_PER_HOUR)

const char *const solar_event_names[SUN_DUSK + 1] = {
    [SUN_DAWN] = "dawn", [SUN_RISE] = "sunrise", [SUN_SET] = "sunset", [SUN_DUSK] = "dusk"};

static const struct {
    const char *word;
    SunEvent event;
} other_names[] = {
    {"sunup", SUN_RISE},  {"sun up", SUN_RISE},  {"sun rise", SUN_RISE}, {"daybreak", SUN_DAWN},
    {"sundown", SUN_SET}, {"sun down", SUN_SET}, {"sun set", SUN_SET},   {"nightfall", SUN_DUSK},
};

/* The text, split at the word that names the event. */
typedef struct Cut {
    Span before, word;
    const char *after;
    SunEvent event;
} Cut;

SunEvent solar_event_at(const char *text) {
    for (SunEvent event = SUN_DAWN; event <= SUN_DUSK; event++)
        if (strncasecmp(text, solar_event_names[event], strlen(solar_event_names[event])) == 0)
            return event;
    return SUN_NONE;
}

/* Allows one typing mistake in the two longer words. */
static SunEvent event_like(Span word) {
    TEXT(typed, SCHEDULE_BYTES_MAX + 1);

    text_bytes(&typed, word.data, word.length);
    for (SunEvent event = SUN_DAWN; event <= SUN_DUSK; event++) {
        Nearest nearest = {.typed = typed.data};

        nearest_offer(&nearest, solar_event_names[event]);
        if (nearest.distance <= (event == SUN_RISE || event == SUN_SET))
            return event;
    }
    return SUN_NONE;
}

static bool find_event(const char *text, Cut *cut) {
    for (const char *at = text; *at; at++) {
        Span word = {at, 0};

        while (isalpha((unsigned char)at[word.length]))
            word.length++;
        SunEvent event = word.length >= 4 ? event_like(word) : SUN_NONE;
        for (size_t i = 0; i < ARRAY_SIZE(other_names) && word.length > 0; i++) {
            if (strncasecmp(at, other_names[i].word, strlen(other_names[i].word)) == 0) {
                word.length = strlen(other_names[i].word);
                event = other_names[i].event;
            }
        }
        *cut = (Cut){{text, (size_t)(at - text)}, word, at + word.length, event};
        if (event != SUN_NONE)
            return true;
        at += word.length > 0 ? word.length - 1 : 0;
    }
    return false;
}

PRINTF(2) static bool refuse(SyntaxError *syntax_error, const char *format, ...) {
    Text what = text_on(syntax_error->what, sizeof(syntax_error->what));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&what, format, arguments);
    va_end(arguments);
    return false;
}

static void offer(SyntaxError *syntax_error, const char *before, const Cut *cut, const char *sign,
                  const char *after) {
    Text instead = text_on(syntax_error->instead, sizeof(syntax_error->instead));

    text_printf(&instead, "%s %s%s%s", before, solar_event_names[cut->event], sign, after);
}

/* As in "30min before sunset". */
static bool refuse_spoken_offset(char *before, const Cut *cut, SyntaxError *syntax_error) {
    char *earlier = strcasestr(before, " before"),
         *word = earlier ? earlier : strcasestr(before, " after");

    if (!word)
        return true;
    *word = '\0';
    if (duration_is_valid(before))
        offer(syntax_error, "", cut, earlier ? "-" : "+", before);
    return refuse(syntax_error, "'%s' is not how an offset is written",
                  earlier ? "before" : "after");
}

static bool read_dates(char *before, const Cut *cut, Pattern *pattern, SyntaxError *syntax_error) {
    TEXT(fixed, sizeof(syntax_error->instead));

    if (!refuse_spoken_offset(before, cut, syntax_error))
        return false;
    if (!notation_parse(before[strspn(before, SPACES)] ? before : "daily", pattern, syntax_error)) {
        text_add(&fixed, syntax_error->instead);
        if (fixed.length > 0)
            offer(syntax_error, fixed.data, cut, "", cut->after);
        return false;
    }
    if (!strpbrk(before, ":@") && pattern->hours == 1 && pattern->minutes == 1)
        return true;
    syntax_error->is_final = true;
    return refuse(syntax_error,
                  "'%s' gives a time of day, and so does '%s'. Write two times as in "
                  "'06:30;sunset'",
                  before, solar_event_names[cut->event]);
}

static bool read_offset(const char *before, const Cut *cut, CalendarExpr *expr,
                        SyntaxError *syntax_error) {
    TEXT(rest, SCHEDULE_BYTES_MAX + 1);
    int64_t us = 0;

    text_add(&rest, cut->after + strspn(cut->after, SPACES));
    while (rest.length > 0 && strchr(SPACES, rest.data[rest.length - 1]))
        rest.data[--rest.length] = '\0';
    if (rest.length >= 3 && strcasecmp(rest.data + rest.length - 3, "UTC") == 0) {
        expr->pattern.utc = true;
        rest.data[rest.length -= 3] = '\0';
    }
    if (rest.length == 0)
        return true;
    if (*rest.data != '+' && *rest.data != '-') {
        if (duration_is_valid(rest.data))
            offer(syntax_error, before, cut, "+", rest.data);
        return refuse(syntax_error, "'%s' is no offset, which begins with + or -", rest.data);
    }
    const char *problem = duration_parse(rest.data + 1, US_PER_MS, &us);
    syntax_error->is_final = true;
    if (problem)
        return refuse(syntax_error, "The offset '%s' %s", rest.data + 1, problem);
    if (us > OFFSET_MS_MAX * US_PER_MS || us % US_PER_SEC != 0)
        return refuse(syntax_error, "'%s' is no offset of whole seconds up to 6h, as in '%s-30min'",
                      rest.data, solar_event_names[cut->event]);
    expr->sun_offset_sec = (int32_t)((*rest.data == '-' ? -us : us) / US_PER_SEC);
    return true;
}

bool solar_parse(const char *text, CalendarExpr *expr, SyntaxError *syntax_error) {
    TEXT(before, SCHEDULE_BYTES_MAX + 1);
    Cut cut;

    *expr = (CalendarExpr){0};
    if (!find_event(text, &cut))
        return notation_parse(text, &expr->pattern, syntax_error);
    *syntax_error = (SyntaxError){"", ""};
    text_bytes(&before, cut.before.data, cut.before.length);
    expr->event = (uint8_t)cut.event;
    if (span_is(cut.word, solar_event_names[cut.event]))
        return read_dates(before.data, &cut, &expr->pattern, syntax_error) &&
               read_offset(before.data, &cut, expr, syntax_error);
    offer(syntax_error, before.data, &cut, "", cut.after);
    return refuse(syntax_error, "'%.*s' is none of dawn, sunrise, sunset and dusk",
                  (int)cut.word.length, cut.word.data);
}
