#include "typed/grammar.h"

#include <stdio.h>

#include "base/duration.h"
#include "base/nearest.h"

#define TO "..|-|to|through|thru|until|till"
#define UNCLEAR_DAYS                                                                               \
    "It is not clear what goes with which time. Give each time its own days, as in 'Mon..Fri "     \
    "06:00; Sat,Sun 08:00'."

enum { WORKDAYS = 0x1f, WEEKEND = 0x60, A_LEAP_YEAR = 2028 };

static const char *const weekday_names[] = {"Mon|Mo|Monday|Mondays",
                                            "Tue|Tu|Tues|Tuesday|Tuesdays",
                                            "Wed|We|Weds|Wednesday|Wednesdays",
                                            "Thu|Th|Thur|Thurs|Thursday|Thursdays",
                                            "Fri|Fr|Friday|Fridays",
                                            "Sat|Sa|Saturday|Saturdays",
                                            "Sun|Su|Sunday|Sundays"};
static const char *const month_names[] = {"Jan|January", "Feb|February", "Mar|March",
                                          "Apr|April",   "May",          "Jun|June",
                                          "Jul|July",    "Aug|August",   "Sep|Sept|September",
                                          "Oct|October", "Nov|November", "Dec|December"};
static const char *const event_names[] = {
    "dawn|civil dawn|daybreak|first light", "sunrise|sun rise|sunup|sun up|sun-up",
    "sunset|sun set|sundown|sun down", "dusk|civil dusk|nightfall"};

typedef struct Parser {
    const Token *at;
    Reading *reading;
    bool has_failed;
    TypedPart *part;    /* the last so far. Dates and a step are kept in the first */
    bool days_lead;     /* its weekdays came before its times */
    bool has_exception; /* its weekdays are what "except" has left */
    bool daily_leads;   /* a word such as "daily" came before its times */
    bool takes_no_time; /* see end_times() */
    bool has_separator; /* a comma or "and" has followed its last time */
} Parser;

/* The first refusal stands. */
PRINTF(2) static bool refuse(Parser *parser, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    if (!parser->has_failed)
        vsnprintf(parser->reading->why.text, sizeof(parser->reading->why.text), format, arguments);
    va_end(arguments);
    parser->has_failed = true;
    return false;
}

/* Returns the number of the name, from 1; or 0. An abbreviation may end in a full stop. */
static int take_name(const Token **at, const char *const *names, int count) {
    for (int i = 0; i < count; i++) {
        if (take(at, names[i])) {
            *at += is_before(*at, ".") && !is_before(*at, "..");
            return i + 1;
        }
    }
    return 0;
}

const char *grammar_word_like(const Token *word) {
    static const char *const words[] = {"sunrise",  "sunset",   "dawn",    "dusk",      "weekdays",
                                        "weekends", "Monday",   "Tuesday", "Wednesday", "Thursday",
                                        "Friday",   "Saturday", "Sunday",  "midnight",  "daily"};
    TEXT(typed, 32);
    Nearest nearest = {.typed = typed.data};

    text_bytes(&typed, word->text, (size_t)word->length);
    for (size_t i = 0; i < ARRAY_SIZE(words); i++)
        nearest_offer(&nearest, words[i]);
    return word->length >= 4 && nearest.distance == 1 ? nearest.best : NULL;
}

/* Takes one name or one range, and returns its days; or 0. */
static unsigned take_weekdays(const Token **at) {
    if (take(at, "weekdays|weekday|workdays|workday"))
        return WORKDAYS;
    if (take(at, "weekends|weekend"))
        return WEEKEND;
    int day = take_name(at, weekday_names, 7);
    const Token *after = *at;
    int last = day && take(&after, TO) ? take_name(&after, weekday_names, 7) : 0;
    unsigned weekdays = 1U << day;

    for (*at = last ? after : *at; last && day != last; weekdays |= 1U << day)
        day = day % 7 + 1;
    return weekdays >> 1;
}

/* Takes a day of the month, but not an hour such as the 6 in "May 6:30" or "May 6 pm". */
static bool take_day(const Token **at, int *day) {
    const Token *after = *at;
    int number;

    if (!take_number(&after, 1, 2, &number) || number == 0 ||
        is_before(after, "am|pm|a.m|p.m|h|o'clock") ||
        take_field(&(const Token *){after}, ":|.", 1, 2, &(int){0}))
        return false;
    take(&after, "st|nd|rd|th");
    *at = after + (is_before(after, ".") && !is_before(after, ".."));
    *day = number;
    return true;
}

/* "May 15", "15th of May 2027", "May 2027" or "May". What is not given stays 0. */
static bool take_named_date(const Token **at, Date *date) {
    const Token *after = *at;
    Date found = {0};

    if (take_day(&after, &found.day))
        take(&after, "of");
    if (!(found.month = take_name(&after, month_names, 12)))
        return false;
    if (found.day == 0)
        take_day(&after, &found.day);
    *at = after;
    take(&after, ",");
    /* A past year counts too. Otherwise the 2024 of "May 2024 06:00" would be the time 20:24. */
    if (after->value >= 2000 && after->value <= PATTERN_YEAR_LAST &&
        take_number(&after, 4, 4, &found.year))
        *at = after;
    *date = found;
    return true;
}

/*
 * 2027-05-15, 2027/05/15, 15.05.2027, 15.05. or 05-15. With slashes and the year last, Americans
 * and Europeans would read different days, so that is not taken. Nor is the range in "6-7am".
 */
static bool take_numeric_date(const Token **at, Date *date) {
    const Token *after = *at;
    Date found = {0};
    int first, second;

    if (!take_number(&after, 1, 4, &first) || !take_field(&after, "-|.|/", 1, 2, &second))
        return false;
    char mark[] = {*after[-2].text, '\0'};
    if (first > 99 && take_field(&after, mark, 1, 2, &found.day)) {
        found = (Date){first, second, found.day};
    } else if (first <= 31 && *mark == '.' && is_before(after, ".") && !is_before(after, "..")) {
        found = (Date){0, second, first};
        after += !take_field(&after, ".", 4, 4, &found.year);
    } else if (first <= 12 && *mark == '-' && !(after->is_joined && is_before(after, ":|-")) &&
               !is_before(after, "am|pm|min|h") &&
               !take_name(&(const Token *){after}, month_names, 12)) {
        found = (Date){0, first, second};
    }
    if (found.month < 1 || found.month > 12 || found.day < 1)
        return false;
    *at = after + (after->is_joined && is_before(after, "T"));
    *date = found;
    return true;
}

static bool take_date(const Token **at, Date *date) {
    return take_numeric_date(at, date) || take_named_date(at, date);
}

/* A date, a whole month, a season, or a range of dates. Only one with years can lack an end. */
static bool take_dates(const Token **at, TypedPart *part) {
    const Token *after = *at, *end;
    bool is_range = take(&after, "from|between|starting on|starting from|starting|since");
    Date first = {0}, last = {0};

    take_date(&after, &first);
    end = after;
    if ((take(&end, TO) || (is_before(*at, "between") && take(&end, "and"))) &&
        take_date(&end, &last))
        after = end;
    else if (first.month && first.day == 0 && !is_range)
        last = first;
    else if (first.month && take(&after, "..|onwards|onward"))
        is_range = true;
    if (first.month && first.year == 0 &&
        first.month * 32 + first.day <= last.month * 32 + (last.day ? last.day : 31))
        first.year = last.year; /* as in "May 15 to Sep 30, 2027" */
    is_range |= last.month != 0;
    if (first.month && last.month ? !first.year != !last.year
        : is_range                ? !first.year && !last.year
                                  : !first.month)
        return false;
    first.day += first.month && first.day == 0;
    if (last.month && last.day == 0)
        last.day = civil_month_length(last.year ? last.year : A_LEAP_YEAR, last.month);
    part->first = first;
    part->last = last;
    part->is_range = is_range;
    *at = after;
    return true;
}

/* "the 1st and 15th of every month". */
static bool take_month_days(const Token **at, uint32_t *days) {
    const Token *after = *at;
    uint32_t found = 0;

    for (int day = 1;
         take(&after, "the"), take(&after, "first") || (take_day(&after, &day) && day <= 31);
         take(&after, ",|&|and"))
        found |= 1U << day;
    if (found == 0 ||
        !take(&after,
              "of every month|of each month|of the month|day of every month|day of each month"))
        return false;
    *days = found;
    *at = after;
    return true;
}

/* "every 3 days", "every 3rd day", "every other day" or "every 2 weeks". */
static bool take_step(const Token **at, int *step_days) {
    const Token *after = *at;
    int count = 0;

    if (!take(&after, "every|each"))
        return false;
    if (take_number(&after, 1, 3, &count))
        take(&after, "nd|rd|th");
    else
        count = take(&after, "other|second|two") ? 2 : take(&after, "third|three") ? 3 : 0;
    count *= take(&after, "days|day|d|nights|night") ? 1 : take(&after, "weeks|week|w") ? 7 : 0;
    *step_days = count;
    *at = count ? after : *at;
    return count > 0;
}

/* Takes H:MM or H:MM:SS as a length of time. Returns the number of its fields, or 0. */
static int take_clock_length(const Token **at, int64_t *ms) {
    const Token *after = *at;
    int hours, minutes, seconds = 0;

    if (!take_number(&after, 1, 3, &hours) || !take_field(&after, ":", 2, 2, &minutes))
        return 0;
    int n_fields = 2 + take_field(&after, ":", 2, 2, &seconds);

    *ms = hours * MS_PER_HOUR + minutes * MS_PER_MIN + seconds * MS_PER_SEC;
    *at = after;
    return minutes < 60 && seconds < 60 ? n_fields : 0;
}

/* The offset in "sunset-00:30" or "sunset + 1h30", but not the closing in "dusk - 06:00". */
static bool take_offset(const Token **at, int sign, TypedDuration *offset) {
    const Token *after = *at;
    int64_t ms = 0;
    int n_fields = take_clock_length(&after, &ms);

    if (n_fields == 0)
        return take_duration(at, offset);
    *offset = (TypedDuration){ms, ms};
    *at = after;
    return n_fields == 3 || sign > 0 || (ms > 0 && ms < 3 * MS_PER_HOUR);
}

/* "sunset", "sunset-30min" or "30 minutes before sunset". */
static bool take_sun(Parser *parser, TypedTime *time) {
    const Token *after = parser->at;
    TypedDuration offset = {0};
    int sign = 0;

    if (take_duration(&after, &offset) &&
        !(sign = take(&after, "before") ? -1 : take(&after, "after|past")))
        return false;
    *time = (TypedTime){STYLE_NAMED, .event = (SunEvent)take_name(&after, event_names, 4),
                        .offset_leads = sign != 0};
    if (time->event == SUN_NONE)
        return false;
    if (sign == 0 && (sign = take(&after, "-|minus") ? -1 : take(&after, "+|plus")) &&
        !take_offset(&after, sign, &offset))
        return false;
    if (offset.ms != offset.other_ms)
        return refuse(parser, "Its offset has two readings. Write it as %s or as %s.",
                      duration_exact(offset.other_ms).text, duration_exact(offset.ms).text);
    time->offset_ms = sign * offset.ms;
    parser->at = after;
    return true;
}

static bool take_half_day(const Token **at, TypedTime *time) {
    bool is_pm = take(at, "pm|p.m.|p.m|p. m.|in the afternoon|in the evening") ||
                 (time->hour >= 7 && time->hour != 12 && take(at, "at night"));

    if (!is_pm && !take(at, "am|a.m.|a.m|a. m.|in the morning") &&
        !(time->hour < 5 && take(at, "at night")))
        return false;
    /* 18:30pm says the same thing twice. 18:30am and 0:30pm contradict themselves. */
    if (is_pm ? time->hour == 0 : time->hour > 12)
        time->hour = 99;
    else if (time->hour <= 12)
        time->hour = time->hour % 12 + 12 * is_pm;
    time->style = STYLE_HALF_DAY;
    return true;
}

/* A number alone is no time: "6" may be morning or evening, "2030" a year, and "6h" a duration. */
static bool take_clock(const Token **at, TypedTime *time) {
    const Token *after = *at;
    int past = take(&after, "half past")                     ? 30
               : take(&after, "quarter past|a quarter past") ? 15
                                                             : 0;
    bool is_certain = false;

    *time = (TypedTime){STYLE_COLON, .minute = past, .has_leading_zero = *after->text == '0'};
    if (past == 0 && take_number(&after, 4, 4, &time->hour)) {
        time->minute = time->hour % 100;
        time->hour /= 100;
        is_certain = time->hour != 20 || time->minute < 25;
    } else if (!take_number(&after, 1, 2, &time->hour)) {
        return false;
    } else if (past == 0 && take_field(&after, ":|.|h", 2, 2, &time->minute)) {
        time->style = *after[-2].text == '.' ? STYLE_DOTTED : STYLE_COLON;
        take_field(&after, ":", 2, 2, &time->second);
        is_certain = true;
    }
    take(&after, "o'clock");
    if (take_half_day(&after, time) || take(&after, "Uhr"))
        is_certain = true;
    else if (is_certain && time->style == STYLE_COLON)
        take(&after, "h|hrs");
    if (time->hour == 24 && time->minute + time->second == 0)
        *time = (TypedTime){STYLE_MIDNIGHT};
    if (!is_certain || time->hour > 23 || time->minute > 59 || time->second > 59)
        return false;
    *at = after;
    return true;
}

static bool take_time(Parser *parser, TypedTime *time) {
    bool is_noon = take(&parser->at, "noon|midday|12 noon|12:00 noon");

    if (is_noon || take(&parser->at, "midnight|12 midnight|12:00 midnight")) {
        *time = (TypedTime){is_noon ? STYLE_NAMED : STYLE_MIDNIGHT, 12 * is_noon};
        return true;
    }
    return take_sun(parser, time) || take_clock(&parser->at, time);
}

static bool begin_part(Parser *parser) {
    TypedSchedule *schedule = &parser->reading->schedule;

    if (schedule->n_parts == EXPRS_MAX)
        return refuse(parser, TOO_MANY_TIMES);
    *parser = (Parser){parser->at, parser->reading, parser->has_failed,
                       &schedule->parts[schedule->n_parts++]};
    return true;
}

static bool add_weekdays(Parser *parser, unsigned weekdays) {
    if (parser->days_lead && parser->part->n_times > 0 && !begin_part(parser))
        return false;
    /* In "daily 06:00, 18:00 on Sat", the weekday is meant for the last time only. */
    if (parser->has_exception || (parser->daily_leads && parser->part->n_times > 1))
        return refuse(parser, UNCLEAR_DAYS);
    parser->days_lead |= parser->part->n_times == 0;
    parser->part->weekdays |= weekdays;
    return true;
}

static bool add_time(Parser *parser, TypedTime time) {
    if (parser->part->weekdays && !parser->days_lead && !begin_part(parser))
        return false;
    TypedPart *part = parser->part;

    if (part->n_times == EXPRS_MAX)
        return refuse(parser, TOO_MANY_TIMES);
    if (parser->takes_no_time)
        return refuse(parser, UNCLEAR_DAYS);
    /* "06:00 18:00" is a list, but "sunset 0:30" is more likely one time. */
    if (part->n_times > 0 && !parser->has_separator &&
        part->times[part->n_times - 1].style != time.style)
        return refuse(parser, "Two times need a comma between them, and an offset from the sun "
                              "needs + or -, as in 'sunset+30min'.");
    part->times[part->n_times++] = time;
    parser->has_separator = false;
    return true;
}

/*
 * Dates, a step or "daily" apply to all the times of a part. Between two times, as in "06:00, May
 * to Sep 08:00", they were meant for only one. So once they follow a time, no other may come.
 */
static bool end_times(Parser *parser) {
    parser->takes_no_time = parser->part->n_times > 0;
    return true;
}

/* "except Sunday" or "except Sat and Sun". */
static bool take_exception(Parser *parser) {
    TypedPart *part = parser->part;
    unsigned weekdays = 0, all = part->weekdays ? part->weekdays : ALL_WEEKDAYS;

    for (unsigned more; (more = take_weekdays(&parser->at)); take(&parser->at, ",|&|and"))
        weekdays |= more;
    if (weekdays == 0 || weekdays & ~all || weekdays == all)
        return refuse(
            parser,
            "'except' takes only weekdays. List the days that you want, as in 'Mon..Thu 06:30'.");
    parser->days_lead |= part->n_times == 0;
    parser->has_exception = true;
    part->weekdays = all & ~weekdays;
    return true;
}

/* Takes the words that say little or nothing. */
static bool take_filler(Parser *parser) {
    const Token **at = &parser->at;
    const TypedPart *part = parser->part, *first = parser->reading->schedule.parts;

    if (part->n_times == 0 && part->weekdays && take(at, "/|+|:"))
        return true;
    if (first->first.month && !first->first.year && take(at, "every year|each year|yearly"))
        return true;
    parser->reading->says_evening |= is_before(
        *at, "nightly|every night|each night|every evening|each evening|evenings|evening");
    if (take(at, "every day|each day|everyday|daily|nightly|every night|each night|every "
                 "evening|each evening|every morning|each morning")) {
        parser->daily_leads |= part->n_times == 0;
        return end_times(parser);
    }
    if (take(at, "(")) /* "18:30 (17:30 UTC)" is one time */
        return end_times(parser);
    if (take(at, ",|&|and|again") || (!(*at)->is_joined && take(at, "/")))
        return parser->has_separator = true;
    return take(at, ")|@|at|on|in|every|each|only|mornings|morning|evenings|evening");
}

static bool has_dates(const TypedPart *part) {
    return part->first.month || part->last.month || part->month_days;
}

static bool take_one(Parser *parser) {
    Reading *reading = parser->reading;
    TypedPart *first = reading->schedule.parts;
    const Token **at = &parser->at;
    unsigned weekdays;
    TypedTime time;

    if (first->step_days == 0 && take_step(at, &first->step_days)) {
        reading->says_evening |= is_before(*at - 1, "nights|night");
        return end_times(parser);
    }
    if (!has_dates(first) && (take_month_days(at, &first->month_days) || take_dates(at, first)))
        return end_times(parser);
    if (take_time(parser, &time))
        return add_time(parser, time);
    if ((weekdays = take_weekdays(at)))
        return add_weekdays(parser, weekdays);
    if (take(at, "UTC|GMT|Z"))
        return first->is_utc = true;
    if (take(at, "except on|except for|except|but not|not on"))
        return take_exception(parser);
    if (reading->schedule.closes &&
        (take(at, "the next|the following|next|following") ? take(at, "day|morning")
                                                           : take(at, "tomorrow")))
        return parser->part->says_next_day = true;
    return take_filler(parser);
}

/* Once all the words are understood: whether they fit together. */
static bool finish_parts(Parser *parser) {
    TypedSchedule *schedule = &parser->reading->schedule;
    const TypedPart *first = schedule->parts;
    bool has_dotted = false, has_other = false;

    for (TypedPart *part = schedule->parts; part < schedule->parts + schedule->n_parts; part++) {
        if (schedule->n_parts > 1 && (part->n_times == 0 || !part->weekdays || has_dates(first)))
            return refuse(parser, UNCLEAR_DAYS);
        if (part->n_times == 0)
            return refuse(parser, "It has no time of day. Add one, such as 06:00.");
        part->step_days = first->step_days > 1 ? first->step_days : 0;
        part->is_utc = first->is_utc;
        for (size_t i = 0; i < part->n_times; i++)
            *(part->times[i].style == STYLE_DOTTED ? &has_dotted : &has_other) = true;
    }
    return !has_dotted || !has_other ||
           refuse(
               parser,
               "A number with a dot may be a time or a date. Write it as in '12:05' or '12 May'.");
}

/* For an `until` with no plus: the time of day that its length may be, as 6h, 18h30 or 18.30h. */
static bool may_be_time(const Token *at, TypedTime *time) {
    int hour, minute = 0;
    bool has_digits = take_number(&at, 4, 4, &hour);

    if (has_digits) {
        minute = hour % 100;
        hour /= 100;
    } else if (!take_number(&at, 1, 2, &hour)) {
        return false;
    }
    has_digits = has_digits || take_field(&at, ".|,", 2, 2, &minute);
    if (!take(&at, has_digits ? "h|hr|hrs" : "h"))
        return false;
    if (!has_digits && take_number(&at, 2, 2, &minute) && hour > 12)
        take(&at, "min|m"); /* in some countries, the time 18h30min */
    *time = (TypedTime){STYLE_HALF_DAY, hour % 24, minute};
    return at->kind == TOKEN_END && hour <= 24 && minute <= 59;
}

/* How that time has to be spelled depends on `at`, so it is timing_check() that refuses this. */
static bool set_time_or_length(TypedPart *part, TypedTime time, int64_t length_ms) {
    *part = (TypedPart){.times = {time}, .n_times = 1, .may_be_length_ms = length_ms};
    return true;
}

/* For an `until` that is a number alone: 120 may be the time 01:20, or a number of minutes. */
static bool take_bare_number(Parser *parser, int number) {
    int hour = number < 100 ? number : number / 100, minute = number < 100 ? 0 : number % 100;

    if (hour > 24 || minute > 59)
        return refuse(parser, "A length needs a unit. Write '+%dmin'.", number);
    return set_time_or_length(parser->part, (TypedTime){STYLE_HALF_DAY, hour % 24, minute},
                              number * MS_PER_MIN);
}

/* Takes all of an `until` that is a length of time. */
static bool take_length(Parser *parser) {
    const Token *at = parser->at;
    bool is_marked = take(&at, "+|for|after");
    const Token *start = at;
    TypedDuration length = {0};
    int n_fields = is_marked ? take_clock_length(&at, &length.ms) : 0;
    TypedTime time;

    if (!is_marked && at->value > 0 && at->length <= 3 && at[1].kind == TOKEN_END)
        return take_bare_number(parser, at->value);
    length.other_ms = n_fields == 2 ? length.ms / 60 : length.ms;
    if (n_fields == 0 && !take_duration((at = start, &at), &length))
        return false;
    take(&at, "later|long");
    if (at->kind != TOKEN_END || length.ms == 0)
        return false;
    if (!is_marked && may_be_time(start, &time))
        return set_time_or_length(parser->part, time, length.ms);
    if (length.ms != length.other_ms)
        return refuse(parser, "It has two readings. Write '+%s' or '+%s'.",
                      duration_exact(length.ms).text, duration_exact(length.other_ms).text);
    parser->part->length_ms = length.ms;
    return true;
}

bool grammar_read(const Token *tokens, Reading *reading) {
    Parser parser = {tokens, reading};

    begin_part(&parser);
    if (reading->schedule.closes) {
        take(&parser.at, "until|till|til|to");
        if (take_length(&parser))
            return true;
    }
    while (!parser.has_failed && parser.at->kind != TOKEN_END) {
        const Token *start = parser.at;

        if (!take_one(&parser) && !parser.has_failed) {
            reading->unread = start;
            return false;
        }
    }
    return !parser.has_failed && finish_parts(&parser);
}
