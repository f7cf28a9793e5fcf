#include "calendar/notation.h"

#include <assert.h>
#include <ctype.h>
#include <strings.h>

#include "wire/protocol.h"

#define DIGITS "0123456789"
#define ALL(first, last) ((UINT64_C(2) << (last)) - (UINT64_C(1) << (first)))

typedef struct Field {
    const char *name;
    int lowest, highest;
    const char *const *words; /* names of the values from `lowest` on, ended by NULL; or NULL */
} Field;

static const char *const month_words[] = {"January",  "February", "March",  "April",     "May",
                                          "June",     "July",     "August", "September", "October",
                                          "November", "December", NULL};
static const char *const weekday_words[] = {
    "Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday", NULL};

static const Field second_field = {"second", 0, 59}, minute_field = {"minute", 0, 59},
                   hour_field = {"hour", 0, 23}, day_field = {"day of the month", 1, 31},
                   last_day_field = {"day from the month's end", 1, 28},
                   month_field = {"month", 1, 12, month_words},
                   year_field = {"year", 1970, PATTERN_YEAR_LAST},
                   cron_weekday_field = {"weekday", 0, 7, weekday_words},
                   weekday_field = {"weekday", 1, 7, weekday_words + 1};

static const char *const shorthands[][2] = {
    {"minutely", "*:*"},        {"hourly", "*:00"},          {"daily", "00:00"},
    {"weekly", "Mon"},          {"monthly", "*-01"},         {"quarterly", "1/3-01"},
    {"semiannually", "1/6-01"}, {"semi-annually", "1/6-01"}, {"yearly", "01-01"},
    {"annually", "01-01"},      {"@hourly", "*:00"},         {"@daily", "00:00"},
    {"@midnight", "00:00"},     {"@weekly", "Sun"},          {"@monthly", "*-01"},
    {"@yearly", "01-01"},       {"@annually", "01-01"},
};

enum { WORDS_MAX = 8 };

/* The text with single spaces between its words, and none inside them. */
typedef struct Words {
    char text[SCHEDULE_BYTES_MAX + 1];
    Span at[WORDS_MAX];
    size_t count; /* any further words are left out */
} Words;

typedef struct Parser {
    Words words;
    bool cron;
    Pattern *pattern;
    ErrorMessage *why;
} Parser;

/* One item of a list: a star, a value or a range, perhaps with a step. */
typedef struct ListItem {
    Span text;
    int first, last, step;
    bool star, ranged;
} ListItem;

typedef struct Set {
    uint64_t bits[3]; /* only years need more than the first */
} Set;

bool span_is(Span span, const char *word) {
    return span.length == strlen(word) && strncasecmp(span.data, word, span.length) == 0;
}

static bool has_any_of(Span span, const char *characters) {
    assert(span.data);
    return strcspn(span.data, characters) < span.length;
}

/*
 * Takes the text before `separator` off `rest`. If there is no separator it takes all of the text,
 * and sets `rest->data` to NULL.
 */
static Span take_until(Span *rest, const char *separator) {
    assert(rest->data);
    Span all = *rest;
    const char *found = memmem(all.data, all.length, separator, strlen(separator));
    size_t length = found ? (size_t)(found - all.data) : all.length;

    *rest = found ? (Span){found + strlen(separator), all.length - length - strlen(separator)}
                  : (Span){0};
    return (Span){all.data, length};
}

/*
 * Spaces next to punctuation are dropped, with two exceptions. In "Wed, 17:48" the comma becomes
 * the space. In a line from a crontab, the space before the command's path is kept.
 */
static void add_space(Text *out, const char *rest) {
    size_t lead = strspn(rest, "./~");
    bool is_path = lead > 0 && rest[lead - 1] == '/' && isalpha((unsigned char)rest[lead]);
    char next = rest[is_path ? lead : 0];
    char *last = out->data + out->length - 1;

    if (*last == ',' && out->length > 1 && isalpha((unsigned char)last[-1]) &&
        !isalpha((unsigned char)next))
        *last = ' ';
    else if (!strchr(",.:/~-", *last) && !strchr(",.:/~-", next))
        text_add(out, " ");
}

static void split_words(const char *text, Words *words) {
    Text out = text_on(words->text, sizeof(words->text));
    bool spaced = false;

    for (const char *at = text; *at; at++) {
        bool no_break = starts_with(at, "\u00a0"), space = no_break || strchr(" \t\r\n", *at);

        if (!space && spaced && out.length > 0)
            add_space(&out, at);
        if (!space)
            text_bytes(&out, at, 1);
        spaced = space;
        at += no_break;
    }
    words->count = 0;
    for (Span rest = {out.data, out.length}; rest.length > 0 && words->count < WORDS_MAX;)
        words->at[words->count++] = take_until(&rest, " ");
}

PRINTF(3) static bool refuse(Parser *parser, Span wrong, const char *format, ...) {
    TEXT(what, 256);
    va_list arguments;

    va_start(arguments, format);
    text_vprintf(&what, format, arguments);
    va_end(arguments);
    return error_set(parser->why, "'%.*s' %s.", (int)wrong.length, wrong.data, what.data);
}

static bool read_number(Span text, int *value) {
    if (text.length == 0 || text.length > 9 || strspn(text.data, DIGITS) < text.length)
        return false;
    *value = (int)strtol(text.data, NULL, 10);
    return true;
}

/* The index of the word that `text` spells out or abbreviates to three letters or more; or -1. */
static int find_word(const char *const *words, Span text) {
    for (int i = 0; words && words[i]; i++)
        if (text.length >= 3 && strncasecmp(text.data, words[i], text.length) == 0)
            return i;
    return -1;
}

static bool begins_with(const char *const *words, Span text) {
    return find_word(words, (Span){text.data, strcspn(text.data, " ,.-~/#")}) >= 0;
}

static bool read_value(Parser *parser, const Field *field, Span text, int *value) {
    *value = field->lowest + find_word(field->words, text);
    if (*value >= field->lowest)
        return true;
    if (field == &weekday_field)
        return refuse(parser, text, "is not a weekday");
    bool is_number = read_number(text, value);
    if (is_number && field == &year_field && *value < 100)
        *value += *value < 70 ? 2000 : 1900;
    return (is_number && *value >= field->lowest && *value <= field->highest) ||
           refuse(parser, text, "is no %s from %d to %d", field->name, field->lowest,
                  field->highest);
}

static bool check_step(Parser *parser, const Field *field, ListItem *item) {
    if (item->step == 0 || item->ranged || (item->star && parser->cron))
        return true;
    if (parser->cron)
        return refuse(
            parser, item->text,
            "has a step but no range, which cron does not take. Write that field as %d-%d/%d",
            item->first, field->highest, item->step);
    /* Days that count from the end of the month step downwards, towards that end. */
    if (field == &last_day_field && !item->star)
        item->first = (item->first - 1) % item->step + 1;
    else
        item->last = field->highest;
    return item->first + item->step <= item->last ||
           refuse(
               parser, item->text,
               "has a step too long to come round within the %ss. For an interval, give a duration",
               field->name);
}

static bool read_item(Parser *parser, const Field *field, Span text, ListItem *item) {
    Span step = text, range = take_until(&step, "/");
    bool dashed = parser->cron || (field == &weekday_field && has_any_of(range, "-"));

    Span last = range, first = take_until(&last, dashed ? "-" : "..");

    *item = (ListItem){text, field->lowest, field->highest, .star = span_is(range, "*"),
                       .ranged = last.data != NULL};
    if (step.data &&
        (field == &weekday_field || !read_number(step, &item->step) || item->step == 0))
        return refuse(parser, text,
                      "needs a whole number above 0 as its step, and no weekday before it");
    if (!item->star && (!read_value(parser, field, first, &item->first) ||
                        !read_value(parser, field, item->ranged ? last : range, &item->last)))
        return false;
    return item->first <= item->last
               ? check_step(parser, field, item)
               : refuse(parser, text,
                        "is a range that runs backwards. One that wraps round has to be written as "
                        "two, with a comma between them");
}

static bool read_set(Parser *parser, const Field *field, Span list, Set *set) {
    int base = field == &year_field ? PATTERN_YEAR_FIRST : 0;
    ListItem item;

    *set = (Set){0};
    for (Span rest = list; rest.data;) {
        Span text = take_until(&rest, ",");
        if (text.length == 0 && field == &weekday_field && !rest.data)
            break;
        if (text.length == 0)
            return refuse(parser, (Span){parser->words.text, strlen(parser->words.text)},
                          "has an empty %s", field->name);
        if (!read_item(parser, field, text, &item))
            return false;
        for (int value = item.first; value <= item.last; value += item.step ? item.step : 1)
            if (value >= base)
                set->bits[(value - base) / 64] |= UINT64_C(1) << (value - base) % 64;
    }
    return true;
}

static bool read_weekdays(Parser *parser, Span text) {
    Set set;
    bool ok = read_set(parser, parser->cron ? &cron_weekday_field : &weekday_field, text, &set);

    parser->pattern->weekdays = (set.bits[0] | set.bits[0] >> 7) & ALL(0, 6);
    return ok;
}

static bool read_days(Parser *parser, Span month_text, Span day_text) {
    Pattern *pattern = parser->pattern;
    Set months, days;

    if (!read_set(parser, &month_field, month_text, &months) ||
        !read_set(parser, pattern->days_from_end ? &last_day_field : &day_field, day_text, &days))
        return false;
    pattern->months = (uint16_t)months.bits[0];
    pattern->days = (uint32_t)days.bits[0];
    return true;
}

static bool read_clock(Parser *parser, Span hour_text, Span minute_text) {
    Set hours, minutes;

    if (!read_set(parser, &hour_field, hour_text, &hours) ||
        !read_set(parser, &minute_field, minute_text, &minutes))
        return false;
    parser->pattern->hourly = span_is(hour_text, "*");
    parser->pattern->hours = (uint32_t)hours.bits[0];
    parser->pattern->minutes = minutes.bits[0];
    return true;
}

static bool read_cron(Parser *parser, const Span *fields) {
    parser->cron = true;
    parser->pattern->either_day = fields[2].data[0] != '*' && fields[4].data[0] != '*';
    return read_clock(parser, fields[1], fields[0]) && read_days(parser, fields[3], fields[2]) &&
           read_weekdays(parser, fields[4]);
}

static bool read_date(Parser *parser, Span text) {
    Pattern *pattern = parser->pattern;
    Span year = {"*", 1}, month = text, day = text;
    Set years;

    pattern->days_from_end = has_any_of(text, "~");
    if (pattern->days_from_end)
        month = take_until(&day, "~");
    else if (month = take_until(&day, "-"), has_any_of(day, "-"))
        month.length += 1 + take_until(&day, "-").length;
    if (has_any_of(month, "-"))
        year = take_until(&month, "-");
    pattern->every_year = span_is(year, "*");
    pattern->days_from_end &= !span_is(day, "*");
    if (!read_set(parser, &year_field, year, &years))
        return false;
    memcpy(pattern->years, years.bits, sizeof(years.bits));
    return read_days(parser, month, day);
}

static bool read_time(Parser *parser, Span text) {
    Span hour = take_until(&text, ":"), minute = take_until(&text, ":");
    Set seconds;

    if (!read_clock(parser, hour, minute) ||
        !read_set(parser, &second_field, text.data ? text : (Span){"0", 1}, &seconds))
        return false;
    parser->pattern->seconds = seconds.bits[0];
    return true;
}

static bool looks_like_zone(Span word) {
    if (!isalpha((unsigned char)word.data[0]) || begins_with(weekday_words, word))
        return false;
    for (size_t i = 0; i < word.length && !has_any_of(word, "/+"); i++)
        if (!isupper((unsigned char)word.data[i]))
            return false;
    return word.length >= 3;
}

static bool refuse_zone(Parser *parser, Span word) {
    return refuse(parser, word, ZONE_REFUSAL);
}

static bool read_event(Parser *parser, const Span *word, const Span *end) {
    if (isalpha((unsigned char)word->data[0]) && !begins_with(month_words, *word) &&
        !read_weekdays(parser, *word++))
        return false;
    if (word < end && has_any_of(*word, "-~") && !has_any_of(*word, ":") &&
        !read_date(parser, *word++))
        return false;
    if (word < end && has_any_of(*word, ":") && !isalpha((unsigned char)word->data[0]) &&
        !read_time(parser, *word++))
        return false;
    if (word == end)
        return true;
    return looks_like_zone(*word)
               ? refuse_zone(parser, *word)
               : refuse(parser, *word, "is not a weekday, a date or a time, in that order");
}

/* systemd's @SECONDS, a moment in Unix time. */
static bool read_moment(Parser *parser, Span word) {
    Pattern *pattern = parser->pattern;
    int64_t moment = strtoll(word.data + 1, NULL, 10), time = moment % SEC_PER_DAY;

    if (span_is(word, "@reboot"))
        return refuse(parser, word,
                      "is no time of day. For a command at each boot, use a systemd service with "
                      "WantedBy=multi-user.target");
    if (word.length < 2 || word.length > 11 || strspn(word.data + 1, DIGITS) != word.length - 1)
        return refuse(parser, word, "is none of @hourly, @daily, @weekly, @monthly and @yearly");
    Date date = civil_date_of(moment / SEC_PER_DAY);
    int year = date.year - PATTERN_YEAR_FIRST;
    *pattern = (Pattern){UINT64_C(1) << time % 60,
                         UINT64_C(1) << time / 60 % 60,
                         .hours = 1U << time / 3600,
                         .days = 1U << date.day,
                         .months = (uint16_t)(1U << date.month),
                         .weekdays = ALL(0, 6),
                         .utc = true};
    if (year >= 0 && date.year <= PATTERN_YEAR_LAST)
        pattern->years[year / 64] = UINT64_C(1) << year % 64;
    return true;
}

static bool read_words(Parser *parser, size_t count) {
    const Span *at = parser->words.at;
    bool is_cron =
        count >= 5 && !strchr(parser->words.text, ':') && !isalpha((unsigned char)at[0].data[0]);

    for (size_t i = 0; i < ARRAY_SIZE(shorthands); i++) {
        Span meaning = {shorthands[i][1], strlen(shorthands[i][1])};
        if (span_is(at[0], shorthands[i][0]) && count == 1)
            return read_event(parser, &meaning, &meaning + 1);
        if (span_is(at[0], shorthands[i][0]))
            return looks_like_zone(at[1]) ? refuse_zone(parser, at[1])
                                          : refuse(parser, at[0], "has to stand alone");
    }
    if (at[0].data[0] == '@')
        return count == 1 || !isdigit((unsigned char)at[0].data[1])
                   ? read_moment(parser, at[0])
                   : refuse(parser, at[0], "has to stand alone");
    if (!is_cron)
        return read_event(parser, at, at + count);
    if (count == 5)
        return read_cron(parser, at);
    return has_any_of(at[5], "/") && looks_like_zone(at[5])
               ? refuse_zone(parser, at[5])
               : refuse(parser, at[5],
                        "is a sixth field, and cron has five: minute, hour, day, month and "
                        "weekday. Leave out the command, or the seconds");
}

bool notation_parse(const char *text, Pattern *pattern, ErrorMessage *why) {
    Parser parser = {.pattern = pattern, .why = why};

    *pattern = (Pattern){1,
                         1,
                         .hours = 1,
                         .days = (uint32_t)ALL(1, 31),
                         .months = ALL(1, 12),
                         .weekdays = ALL(0, 6),
                         .every_year = true};
    split_words(text, &parser.words);
    size_t count = parser.words.count;
    pattern->utc = count > 1 && span_is(parser.words.at[count - 1], "UTC");
    return count > 0 ? read_words(&parser, count - pattern->utc)
                     : refuse(&parser, (Span){"", 0}, "is empty");
}
