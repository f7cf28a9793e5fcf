#include "typed/typed_duration.h"

#include "base/duration.h"

/* The milliseconds in that amount of the unit; or -1 if it is no unit, or they are too many. */
static int64_t amount_ms(const char *amount, const Token *unit) {
    TEXT(text, 2 * TYPED_BYTES);
    int64_t us = 0;

    text_printf(&text, "%s%.*s", amount, unit->length, unit->text);
    return unit->kind != TOKEN_WORD || duration_parse(text.data, US_PER_MS, &us) ? -1
                                                                                 : us / US_PER_MS;
}

/* Takes a number, perhaps in words, and adds it with a decimal point. */
static bool take_amount(const Token **at, Text *amount) {
    static const char *const spoken[][2] = {
        {"half an|half a|half|½|1/2", "0.5"},
        {"a quarter of an|quarter of an|a quarter|quarter|¼", "0.25"},
        {"three quarters of an|¾", "0.75"},
        {"one and a half", "1.5"},
        {"an|a|one", "1"},
        {"two", "2"},
        {"three", "3"},
        {"four", "4"},
        {"five", "5"},
        {"six", "6"},
        {"ten", "10"},
        {"twelve", "12"},
        {"fifteen", "15"},
        {"twenty", "20"},
        {"thirty", "30"}};
    const Token *whole = *at;

    for (size_t i = 0; i < ARRAY_SIZE(spoken); i++) {
        if (take(at, spoken[i][0])) {
            text_add(amount, spoken[i][1]);
            return true;
        }
    }
    if (!take_number(at, 1, TYPED_BYTES, &(int){0}))
        return false;
    text_bytes(amount, whole->text, (size_t)whole->length);
    if (take_field(at, ".|,", 1, TYPED_BYTES, &(int){0}))
        text_printf(amount, ".%.*s", whole[2].length, whole[2].text);
    else if (take(at, "½|and a half"))
        text_add(amount, ".5");
    return true;
}

/* For a number with decimals: in 1,500s they may be thousands, and in 1.30h minutes. */
static int64_t other_reading_ms(const Token *whole, int64_t unit_ms, int64_t ms) {
    const Token *decimals = whole + 2;

    if (decimals->length == 3 && *whole[1].text == ',' && *whole->text != '0')
        return ms * 1000;
    if (decimals->length == 2 && decimals->value < 60 && decimals->value != 25 &&
        (unit_ms == MS_PER_HOUR || unit_ms == MS_PER_MIN))
        return whole->value * unit_ms + decimals->value * unit_ms / 60;
    return ms;
}

/* Takes one amount with its unit, and adds it to `sum`. Returns the unit's length, or 0. */
static int64_t take_term(const Token **at, TypedDuration *sum) {
    const Token *whole = *at, *unit = *at;
    TEXT(amount, TYPED_BYTES);
    int64_t ms;

    if (!take_amount(&unit, &amount) || (ms = amount_ms(amount.data, unit)) < 0 ||
        sum->ms + ms > DURATION_MS_MAX)
        return 0;
    int64_t unit_ms = max64(1, amount_ms("1", unit));
    bool has_decimals = whole->kind == TOKEN_NUMBER && is_before(whole + 1, ".|,");

    *at = unit + 1;
    if ((*at)->is_joined && is_before(*at, ".") && !(*at)[1].is_joined) /* as in "1 hr. 10 min." */
        ++*at;
    if (take(at, "and a half"))
        ms += unit_ms / 2;
    sum->ms += ms;
    sum->other_ms += has_decimals ? other_reading_ms(whole, unit_ms, ms) : ms;
    return unit_ms;
}

bool take_duration(const Token **at, TypedDuration *duration) {
    int64_t unit_ms = 0;
    int small;

    *duration = (TypedDuration){0};
    for (const Token *after = *at;; take(&after, "and")) {
        int64_t next_ms = take_term(&after, duration);

        if (next_ms == 0)
            break;
        unit_ms = next_ms;
        *at = after;
    }
    /* In 1h30 the last number has the next smaller unit. In '1h 30' it is seconds, to systemd. */
    if ((unit_ms == MS_PER_HOUR || unit_ms == MS_PER_MIN) && (*at)->is_joined &&
        (*at)->value < 60 && take_number(at, 2, 2, &small)) {
        duration->ms += small * unit_ms / 60;
        duration->other_ms += small * unit_ms / 60;
    }
    return unit_ms > 0;
}

static bool take_interval(const Token **at, TypedDuration *duration) {
    static const struct {
        const char *words;
        int64_t ms;
    } named[] = {
        {"minutely|minute", MS_PER_MIN}, {"half-hourly|half hourly", 30 * MS_PER_MIN},
        {"hourly|hour", MS_PER_HOUR},    {"other hour", 2 * MS_PER_HOUR},
        {"daily|day", MS_PER_DAY},       {"other day|second day", 2 * MS_PER_DAY},
        {"weekly|week", 7 * MS_PER_DAY}, {"fortnightly|fortnight|other week", 14 * MS_PER_DAY}};

    take(at, "every|each|once an|once a|once per|once every");
    for (size_t i = 0; i < ARRAY_SIZE(named); i++) {
        if (take(at, named[i].words)) {
            *duration = (TypedDuration){named[i].ms, named[i].ms};
            return true;
        }
    }
    return take_duration(at, duration);
}

bool typed_duration(const char *text, unsigned rules, int64_t *ms, ErrorMessage *why) {
    TypedDuration duration;
    Tokens tokens;
    const Token *at = tokens.all;
    int64_t us = 0;

    if (!tokens_split(&tokens, text, why))
        return false;
    if ((rules & DURATION_IS_INTERVAL ? take_interval : take_duration)(&at, &duration) &&
        at->kind == TOKEN_END) {
        *ms = duration.ms;
        return duration.ms == duration.other_ms ||
               refuse_two_readings(duration_exact(duration.other_ms).text,
                                   duration_exact(duration.ms).text, why);
    }
    const char *problem = duration_parse(tokens.text, US_PER_MS, &us);

    *ms = us / US_PER_MS;
    if (problem)
        return error_set(why, "It %s.", problem);
    return !(rules & DURATION_NEEDS_UNIT) || us == 0 || duration_has_unit(tokens.text) ||
           error_set(why, "It has no unit. Write '%smin' or '%ss'.", tokens.text, tokens.text);
}
