#include "calendar/solar.h"

#include <ctype.h>

#include "base/nearest.h"

#define SPACES " \t\r\n"
#define OFFSET_MS_MAX (6 * MS_PER_HOUR)

static const char *const events[] = {
    [SUN_DAWN] = "dawn", [SUN_RISE] = "sunrise", [SUN_SET] = "sunset", [SUN_DUSK] = "dusk"};

static const struct {
    const char *word;
    SunEvent event;
} other_names[] = {
    {"sunup", SUN_RISE},  {"sun up", SUN_RISE},  {"sun rise", SUN_RISE}, {"daybreak", SUN_DAWN},
    {"sundown", SUN_SET}, {"sun down", SUN_SET}, {"sun set", SUN_SET},   {"nightfall", SUN_DUSK},
};

/* The text, cut at the word for an event. */
typedef struct Cut {
    Span before, word;
    const char *after;
    SunEvent event;
} Cut;

/* Allows one slip in the longer two. */
static SunEvent event_like(Span word) {
    TEXT(typed, SCHEDULE_BYTES_MAX + 1);

    text_bytes(&typed, word.data, word.length);
    for (SunEvent event = SUN_DAWN; event <= SUN_DUSK; event++) {
        Nearest nearest = {.typed = typed.data};

        nearest_offer(&nearest, events[event]);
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

PRINTF(2) static bool refuse(Mistake *mistake, const char *format, ...) {
    Text what = text_on(mistake->what, sizeof(mistake->what));
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&what, format, arguments);
    va_end(arguments);
    return false;
}

static void offer(Mistake *mistake, const char *before, const Cut *cut, const char *sign,
                  const char *after) {
    Text instead = text_on(mistake->instead, sizeof(mistake->instead));

    text_printf(&instead, "%s %s%s%s", before, events[cut->event], sign, after);
}

/* As in "30min before sunset". */
static bool refuse_spoken_offset(char *before, const Cut *cut, Mistake *mistake) {
    char *earlier = strcasestr(before, " before"),
         *word = earlier ? earlier : strcasestr(before, " after");

    if (!word)
        return true;
    *word = '\0';
    if (duration_is_valid(before))
        offer(mistake, "", cut, earlier ? "-" : "+", before);
    return refuse(mistake, "'%s' is not how an offset is written", earlier ? "before" : "after");
}

static bool read_dates(char *before, const Cut *cut, Pattern *pattern, Mistake *mistake) {
    TEXT(mended, sizeof(mistake->instead));

    if (!refuse_spoken_offset(before, cut, mistake))
        return false;
    if (!notation_parse(before[strspn(before, SPACES)] ? before : "daily", pattern, mistake)) {
        text_add(&mended, mistake->instead);
        if (mended.length > 0)
            offer(mistake, mended.data, cut, "", cut->after);
        return false;
    }
    if (!strpbrk(before, ":@") && pattern->hours == 1 && pattern->minutes == 1)
        return true;
    mistake->is_final = true;
    return refuse(mistake,
                  "'%s' gives a time of day, and so does '%s'. Write two times as in "
                  "'06:30;sunset'",
                  before, events[cut->event]);
}

static bool read_offset(const char *before, const Cut *cut, Part *part, Mistake *mistake) {
    TEXT(rest, SCHEDULE_BYTES_MAX + 1);
    int64_t us = 0;

    text_add(&rest, cut->after + strspn(cut->after, SPACES));
    while (rest.length > 0 && strchr(SPACES, rest.data[rest.length - 1]))
        rest.data[--rest.length] = '\0';
    if (rest.length >= 3 && strcasecmp(rest.data + rest.length - 3, "UTC") == 0) {
        part->pattern.utc = true;
        rest.data[rest.length -= 3] = '\0';
    }
    if (rest.length == 0)
        return true;
    if (*rest.data != '+' && *rest.data != '-') {
        if (duration_is_valid(rest.data))
            offer(mistake, before, cut, "+", rest.data);
        return refuse(mistake, "'%s' is no offset, which begins with + or -", rest.data);
    }
    const char *problem = duration_parse(rest.data + 1, US_PER_MS, &us);
    mistake->is_final = true;
    if (problem)
        return refuse(mistake, "The offset '%s' %s", rest.data + 1, problem);
    if (us > OFFSET_MS_MAX * US_PER_MS || us % US_PER_SEC != 0)
        return refuse(mistake, "'%s' is no offset of whole seconds up to 6h, as in '%s-30min'",
                      rest.data, events[cut->event]);
    part->plus_ms = (*rest.data == '-' ? -us : us) / US_PER_MS;
    return true;
}

bool solar_parse(const char *text, Part *part, Mistake *mistake) {
    TEXT(before, SCHEDULE_BYTES_MAX + 1);
    Cut cut;

    *part = (Part){0};
    if (!find_event(text, &cut))
        return notation_parse(text, &part->pattern, mistake);
    *mistake = (Mistake){"", ""};
    text_bytes(&before, cut.before.data, cut.before.length);
    part->event = (uint8_t)cut.event;
    if (span_is(cut.word, events[cut.event]))
        return read_dates(before.data, &cut, &part->pattern, mistake) &&
               read_offset(before.data, &cut, part, mistake);
    offer(mistake, before.data, &cut, "", cut.after);
    return refuse(mistake, "'%.*s' is none of dawn, sunrise, sunset and dusk", (int)cut.word.length,
                  cut.word.data);
}
