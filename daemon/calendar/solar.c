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
typedef struct EventMatch {
    Span before, word;
    const char *after;
    SunEvent event;
} EventMatch;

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

static bool find_event(const char *text, EventMatch *match) {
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
        *match = (EventMatch){{text, (size_t)(at - text)}, word, at + word.length, event};
        if (event != SUN_NONE)
            return true;
        at += word.length > 0 ? word.length - 1 : 0;
    }
    return false;
}

PRINTF(2) static bool refuse(SyntaxError *error, const char *format, ...) {
    Text what = text_on(error->what, sizeof(error->what));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&what, format, arguments);
    va_end(arguments);
    return false;
}

static void offer(SyntaxError *error, const char *before, const EventMatch *match, const char *sign,
                  const char *after) {
    Text instead = text_on(error->instead, sizeof(error->instead));

    text_printf(&instead, "%s %s%s%s", before, solar_event_names[match->event], sign, after);
}

/* As in "30min before sunset". */
static bool refuse_spoken_offset(char *before, const EventMatch *match, SyntaxError *error) {
    char *earlier = strcasestr(before, " before"),
         *word = earlier ? earlier : strcasestr(before, " after");

    if (!word)
        return true;
    *word = '\0';
    if (duration_is_valid(before))
        offer(error, "", match, earlier ? "-" : "+", before);
    return refuse(error, "'%s' is not how an offset is written", earlier ? "before" : "after");
}

static bool read_dates(char *before, const EventMatch *match, Pattern *pattern,
                       SyntaxError *error) {
    TEXT(fixed, sizeof(error->instead));

    if (!refuse_spoken_offset(before, match, error))
        return false;
    if (!notation_parse(before[strspn(before, SPACES)] ? before : "daily", pattern, error)) {
        text_add(&fixed, error->instead);
        if (fixed.length > 0)
            offer(error, fixed.data, match, "", match->after);
        return false;
    }
    if (!strpbrk(before, ":@") && pattern->hours == 1 && pattern->minutes == 1)
        return true;
    error->is_final = true;
    return refuse(error,
                  "'%s' gives a time of day, and so does '%s'. Write two times as in "
                  "'06:30;sunset'",
                  before, solar_event_names[match->event]);
}

static bool read_offset(const char *before, const EventMatch *match, CalendarExpr *expr,
                        SyntaxError *error) {
    TEXT(rest, SCHEDULE_BYTES_MAX + 1);
    int64_t us = 0;

    text_add(&rest, match->after + strspn(match->after, SPACES));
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
            offer(error, before, match, "+", rest.data);
        return refuse(error, "'%s' is no offset, which begins with + or -", rest.data);
    }
    const char *problem = duration_parse(rest.data + 1, US_PER_MS, &us);
    error->is_final = true;
    if (problem)
        return refuse(error, "The offset '%s' %s", rest.data + 1, problem);
    if (us > OFFSET_MS_MAX * US_PER_MS || us % US_PER_SEC != 0)
        return refuse(error, "'%s' is no offset of whole seconds up to 6h, as in '%s-30min'",
                      rest.data, solar_event_names[match->event]);
    expr->sun_offset_sec = (int32_t)((*rest.data == '-' ? -us : us) / US_PER_SEC);
    return true;
}

bool solar_parse(const char *text, CalendarExpr *expr, SyntaxError *error) {
    TEXT(before, SCHEDULE_BYTES_MAX + 1);
    EventMatch match;

    *expr = (CalendarExpr){0};
    if (!find_event(text, &match))
        return notation_parse(text, &expr->pattern, error);
    *error = (SyntaxError){"", ""};
    text_bytes(&before, match.before.data, match.before.length);
    expr->event = (uint8_t)match.event;
    if (span_is(match.word, solar_event_names[match.event]))
        return read_dates(before.data, &match, &expr->pattern, error) &&
               read_offset(before.data, &match, expr, error);
    offer(error, before.data, &match, "", match.after);
    return refuse(error, "'%.*s' is none of dawn, sunrise, sunset and dusk", (int)match.word.length,
                  match.word.data);
}
