#include "base/duration.h"

#include <ctype.h>
#include <inttypes.h>
#include <strings.h>

#include "base/text.h"

#define US_MAX (DURATION_MS_MAX * US_PER_MS)
#define DIGITS "0123456789"
#define TOO_LONG "is longer than the limit of 100 years"

static const struct {
    const char *spellings;
    int64_t ms; /* 0 for the microsecond */
} units[] = {
    {"us usec usecs \u00b5s \u03bcs microsecond microseconds", 0},
    {"ms msec msecs millisecond milliseconds", 1},
    {"s sec secs second seconds", MS_PER_SEC},
    {"m min mins minute minutes", MS_PER_MIN},
    {"h hr hrs hour hours", MS_PER_HOUR},
    {"d day days", MS_PER_DAY},
    {"w wk wks week weeks", 7 * MS_PER_DAY},
    {"month months", MS_PER_YEAR / 12},
    {"y yr yrs year years", MS_PER_YEAR},
};

/* One number and its unit, as they stand in the text. */
typedef struct Term {
    const char *whole, *fraction, *unit;
    size_t whole_length, fraction_length, unit_length;
} Term;

static int64_t unit_us(const char *word, size_t length) {
    for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
        for (const char *at = units[i].spellings; *at; at += strspn(at, " ")) {
            size_t spelling_length = strcspn(at, " ");
            if (spelling_length == length && strncasecmp(at, word, length) == 0)
                return max64(1, units[i].ms * US_PER_MS);
            at += spelling_length;
        }
    }
    return 0;
}

static bool at_no_break_space(const char *at) {
    return starts_with(at, "\u00a0");
}

static const char *skip_spaces(const char *at) {
    while (isspace((unsigned char)*at) || at_no_break_space(at))
        at += at_no_break_space(at) ? 2 : 1;
    return at;
}

static const char *term_read(const char **cursor, Term *term) {
    const char *at = *cursor + (**cursor == '+');

    *term = (Term){.whole = at, .whole_length = strspn(at, DIGITS)};
    at += term->whole_length;
    if (*at == '.') {
        term->fraction = ++at;
        term->fraction_length = strspn(at, DIGITS);
        at += term->fraction_length;
    }
    if (term->whole_length + term->fraction_length == 0)
        return *at == '-' ? "is negative"
                          : "needs a number before each unit, as in 90s or 1h 30min";
    if (*at == ',')
        return "is ambiguous: write a fraction with a point, and no comma between digits";
    if (*at == ':')
        return "is ambiguous: give each number its unit, as in 1h 30min";

    term->unit = at = skip_spaces(at);
    while (isalpha((unsigned char)*at) || ((unsigned char)*at >= 0x80 && !at_no_break_space(at)))
        at++;
    term->unit_length = (size_t)(at - term->unit);
    *cursor = at;
    return NULL;
}

static const char *term_value(const Term *term, int64_t *us) {
    if (term->unit_length == 1 && term->unit[0] == 'M')
        return "is ambiguous: M is a month to systemd and a minute to most people; "
               "write min or month";
    int64_t unit = term->unit_length ? unit_us(term->unit, term->unit_length) : US_PER_SEC;
    if (unit == 0)
        return "has an unknown unit; the units are ms, s, min, h, d, w, month and y";

    int64_t whole = 0, fraction = 0;
    for (size_t i = 0; i < term->whole_length; i++) {
        whole = whole * 10 + (term->whole[i] - '0') * unit;
        if (whole > US_MAX)
            return TOO_LONG;
    }
    for (size_t i = term->fraction_length; i-- > 0; fraction /= 10) {
        fraction += (term->fraction[i] - '0') * unit;
        if (fraction % 10 != 0)
            return "is finer than 1 us";
    }
    *us = whole + fraction;
    return NULL;
}

/* Passes what people put between terms: "1 hour, 2 minutes and 3 seconds". */
static const char *skip_joiners(const char *at) {
    at = skip_spaces(at);
    if (*at == ',')
        at = skip_spaces(at + 1);
    return strncasecmp(at, "and ", 4) == 0 ? skip_spaces(at + 4) : at;
}

const char *duration_parse(const char *text, int64_t step_us, int64_t *us) {
    const char *at = skip_spaces(text);
    int64_t total = 0;

    if (*at == '\0')
        return "is empty";
    if (strcasecmp(at, "infinity") == 0)
        return TOO_LONG;
    for (bool first = true; *at; first = false) {
        Term term;
        int64_t value = 0;
        const char *problem = term_read(&at, &term);

        if (problem || (problem = term_value(&term, &value)))
            return problem;
        if (term.unit_length == 0 && (!first || *at))
            return "is ambiguous: give each number its unit, as in 1h 30min";
        if ((total += value) > US_MAX)
            return TOO_LONG;
        at = skip_joiners(at);
    }
    if (total % step_us != 0)
        return "is finer than 1 ms";
    *us = total;
    return NULL;
}

bool duration_has_unit(const char *text) {
    return duration_parse(text, US_PER_MS, &(int64_t){0}) == NULL &&
           text[strspn(text, DIGITS ". ")] != '\0';
}

static void add_seconds(Text *text, int64_t ms) {
    int64_t fraction = ms % MS_PER_SEC;
    int digits = 3;

    for (; digits > 0 && fraction % 10 == 0; digits--)
        fraction /= 10;
    text_int(text, ms / MS_PER_SEC);
    if (digits > 0)
        text_printf(text, ".%0*" PRId64, digits, fraction);
    text_add(text, "s");
}

static DurationText duration_format(int64_t ms, int most_units) {
    static const struct {
        const char *name;
        int64_t ms;
    } large[] = {{"y", MS_PER_YEAR}, {"d", MS_PER_DAY}, {"h", MS_PER_HOUR}, {"min", MS_PER_MIN}};
    DurationText result;
    Text text = text_on(result.text, sizeof(result.text));
    int spanned = 0;

    if (ms < 0) {
        text_add(&text, "-");
        ms = -max64(ms, -INT64_MAX);
    }
    if (ms > 0 && ms < MS_PER_SEC) {
        text_printf(&text, "%" PRId64 "ms", ms);
        return result;
    }
    /* A year is 365.25 days, so 400 days would read "1y 34d 18h". */
    bool uses_years = ms % MS_PER_YEAR == 0 || ms >= 1000 * MS_PER_DAY;
    for (size_t i = uses_years ? 0 : 1; i < ARRAY_SIZE(large) && spanned < most_units; i++) {
        int64_t count = ms / large[i].ms;
        if (count > 0)
            text_printf(&text, "%s%" PRId64 "%s", spanned ? " " : "", count, large[i].name);
        spanned += count > 0 || spanned > 0;
        ms %= large[i].ms;
    }
    if (spanned < most_units && (ms > 0 || spanned == 0)) {
        text_add(&text, spanned ? " " : "");
        add_seconds(&text, ms);
    }
    return result;
}

DurationText duration_exact(int64_t ms) {
    return duration_format(ms, 5);
}

DurationText duration_brief(int64_t ms) {
    int64_t step = ms >= MS_PER_MIN ? MS_PER_SEC : ms >= MS_PER_SEC ? 100 : 1;

    return duration_format(ms - ms % step, 2);
}

DurationText duration_brief_us(int64_t us) {
    DurationText result;
    Text text = text_on(result.text, sizeof(result.text));

    if (us >= 10 * US_PER_MS)
        return duration_brief(us / US_PER_MS);
    text_printf(&text, "%" PRId64 "us", us);
    return result;
}
