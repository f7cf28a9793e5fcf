#include "calendar/parts.h"

#include <ctype.h>

#include "base/duration.h"
#include "calendar/notation.h"
#include "wire/protocol.h"

#define DIGITS "0123456789"
#define SPACES " \t\r\n"
#define ANY_DATE "*-*-*"
#define SUN_OFFSET_US_MAX (6 * MS_PER_HOUR * US_PER_MS)

enum { PART_BYTES = SCHEDULE_BYTES_MAX + 16 };

/* One part of a schedule. The dates, the step and UTC move from `text` to the other fields. */
typedef struct Part {
    Text text;
    Pattern limits; /* only its limits on the dates are used */
    bool is_utc;
} Part;

static bool add_expr(ExprList list, const CalendarExpr *expr, ErrorMessage *why) {
    if (*list.count == EXPRS_MAX)
        return error_set(
            why, "It has more than %d parts. One can name several hours, as in '8,12,20:30'.",
            EXPRS_MAX);
    list.all[(*list.count)++] = *expr;
    return true;
}

/* The event whose name is the word that the text begins with; or SUN_NONE. */
static SunEvent event_at(const char *text) {
    Span word = {text, 0};

    while (isalpha((unsigned char)text[word.length]))
        word.length++;
    for (SunEvent event = SUN_DAWN; event <= SUN_DUSK; event++)
        if (span_is(word, sun_event_name(event)))
            return event;
    return SUN_NONE;
}

/* What follows the name of an event: [+DURATION|-DURATION] [UTC]. */
static bool read_sun_offset(const char *text, CalendarExpr *expr, ErrorMessage *why) {
    TEXT(rest, PART_BYTES);
    int64_t us = 0;

    text_add(&rest, text + strspn(text, SPACES));
    while (rest.length > 0 && strchr(SPACES, rest.data[rest.length - 1]))
        rest.data[--rest.length] = '\0';
    if (rest.length >= 3 && strcasecmp(rest.data + rest.length - 3, "UTC") == 0) {
        expr->pattern.utc = true;
        rest.data[rest.length -= 3] = '\0';
    }
    if (rest.length > 0 &&
        (!strchr("+-", *rest.data) || duration_parse(rest.data + 1, US_PER_SEC, &us) ||
         us > SUN_OFFSET_US_MAX))
        return error_set(why, "'%s' is no offset of whole seconds up to 6h, as in '%s-30min'.",
                         rest.data, sun_event_name(expr->event));
    expr->sun_offset_sec = (int32_t)((*rest.data == '-' ? -us : us) / US_PER_SEC);
    return true;
}

/* [WEEKDAYS] [DATE] EVENT[OFFSET]. `event` is where its name begins in `text`. */
static bool read_sun(const char *text, const char *event, CalendarExpr *expr, ErrorMessage *why) {
    TEXT(days, PART_BYTES);

    text_bytes(&days, text, (size_t)(event - text));
    expr->event = (uint8_t)event_at(event);
    if (!notation_parse(days.data[strspn(days.data, SPACES)] ? days.data : "daily", &expr->pattern,
                        why))
        return false;
    if (strpbrk(days.data, ":@") || expr->pattern.hours != 1 || expr->pattern.minutes != 1)
        return error_set(
            why,
            "'%s' gives a time of day, and so does '%s'. Write two times as in '06:30;sunset'.",
            days.data, sun_event_name(expr->event));
    return read_sun_offset(event + strlen(sun_event_name(expr->event)), expr, why);
}

/* The DURATION of an `until` that is +DURATION. */
static bool read_length(const char *text, CalendarExpr *expr, ErrorMessage *why) {
    int64_t us = 0;
    const char *problem = duration_parse(text, US_PER_MS, &us);

    expr->duration_ms = us / US_PER_MS;
    return (!problem && us > 0) ||
           error_set(why, "The duration '%s' %s.", text, problem ? problem : "is no time at all");
}

bool part_read_plain(const char *text, ExprList list, ErrorMessage *why) {
    const char *start = text + strspn(text, " \t"), *event = text;
    CalendarExpr expr = {0};

    if (strlen(text) > SCHEDULE_BYTES_MAX)
        return error_set(why, "It is longer than %d bytes.", SCHEDULE_BYTES_MAX);
    while (*event &&
           (event_at(event) == SUN_NONE || (event > text && isalpha((unsigned char)event[-1]))))
        event++;
    bool is_valid = list.closes && *start == '+' ? read_length(start + 1, &expr, why)
                    : *event                     ? read_sun(text, event, &expr, why)
                                                 : notation_parse(text, &expr.pattern, why);
    return is_valid && add_expr(list, &expr, why);
}

/* In `form`, a 0 stands for any digit. */
static bool begins_like(const char *text, const char *form) {
    for (; *form; text++, form++)
        if (*form == '0' ? !isdigit((unsigned char)*text) : *text != *form)
            return false;
    return true;
}

static bool is_like(Span word, const char *form) {
    return word.length == strlen(form) && begins_like(word.data, form);
}

static int number_at(const char *text) {
    return (int)min64(strtol(text, NULL, 10), INT16_MAX);
}

/* The length of the H:MM or H:MM:SS that the text begins with, or 0. */
static size_t part_time_length(const char *text) {
    size_t length = strspn(text, DIGITS);

    if (length < 1 || length > 2 || number_at(text) > 23)
        return 0;
    for (int i = 0; i < 2 && begins_like(text + length, ":00") && text[length + 1] < '6'; i++)
        length += strlen(":00");
    return length > 2 && !isdigit((unsigned char)text[length]) ? length : 0;
}

/* The word that ends before `end`, apart from spaces. */
static Span word_before(const Text *text, const char *end) {
    while (end > text->data && strchr(SPACES, end[-1]))
        end--;
    const char *start = end;
    while (start > text->data && !strchr(SPACES, start[-1]))
        start--;
    return (Span){start, (size_t)(end - start)};
}

static Span last_word(const Text *text) {
    return word_before(text, text->data + text->length);
}

static void cut_at(Text *text, const char *at) {
    text->data[text->length = (size_t)(at - text->data)] = '\0';
}

static void take_utc(Part *part) {
    Span word = last_word(&part->text);

    if (!part->is_utc && span_is(word, "UTC")) {
        part->is_utc = true;
        cut_at(&part->text, word.data);
    }
}

static bool take_step(Part *part, ErrorMessage *why) {
    Span days = last_word(&part->text), number = word_before(&part->text, days.data);
    Span every = word_before(&part->text, number.data);

    if (!span_is(days, "days") || !span_is(every, "every") ||
        strspn(number.data, DIGITS) != number.length)
        return true;
    if (number_at(number.data) < 2 || number_at(number.data) > STEP_DAYS_MAX)
        return error_set(
            why, "'every N days' takes a number from 2 to %d. For each day, give only the time.",
            STEP_DAYS_MAX);
    part->limits.step_days = (uint16_t)number_at(number.data);
    cut_at(&part->text, every.data);
    return true;
}

/* MM-DD, in that year. */
static bool read_month_day(const char *text, int year, Date *date, ErrorMessage *why) {
    *date = (Date){year, number_at(text), number_at(text + strlen("MM-"))};
    if (date->month < 1 || date->month > 12)
        return error_set(why, "'%.5s' is no date. The month comes first, as in '05-15..09-30'.",
                         text);
    return (date->day >= 1 && date->day <= civil_month_length(year, date->month)) ||
           error_set(why, "'%.5s' is no date, since that month has no day %d.", text, date->day);
}

static bool read_day(const char *text, int32_t *day, ErrorMessage *why) {
    Date date;

    if (number_at(text) < PATTERN_YEAR_FIRST || number_at(text) > PATTERN_YEAR_LAST)
        return error_set(why, "'%.4s' is no year from %d to %d.", text, PATTERN_YEAR_FIRST,
                         PATTERN_YEAR_LAST);
    if (!read_month_day(text + strlen("YYYY-"), number_at(text), &date, why))
        return error_set(why, "'%.10s' is no date. Write the year, the month and the day.", text);
    *day = (int32_t)civil_day_of(date);
    return true;
}

static bool read_season(const char *text, Pattern *limits, ErrorMessage *why) {
    enum { A_LEAP_YEAR = 2028 };
    Date first, last;

    if (!read_month_day(text, A_LEAP_YEAR, &first, why) ||
        !read_month_day(text + strlen("MM-DD.."), A_LEAP_YEAR, &last, why))
        return false;
    limits->season_first = (MonthDay)(first.month * 32 + first.day);
    limits->season_last = (MonthDay)(last.month * 32 + last.day);
    return true;
}

/* Leaves `limits` as it is if the word is no season and no range. */
static bool read_dates(Span word, Pattern *limits, ErrorMessage *why) {
    bool has_both = is_like(word, "0000-00-00..0000-00-00");
    bool has_first = has_both || is_like(word, "0000-00-00..") ||
                     (limits->step_days && is_like(word, "0000-00-00"));
    bool has_last = has_both || is_like(word, "..0000-00-00");

    if (is_like(word, "00-00..00-00"))
        return read_season(word.data, limits, why);
    if ((has_first && !read_day(word.data, &limits->first_day, why)) ||
        (has_last &&
         !read_day(word.data + word.length - strlen("YYYY-MM-DD"), &limits->last_day, why)))
        return false;
    return !has_both || limits->first_day <= limits->last_day ||
           error_set(why, "'%.*s' ends before it begins.", (int)word.length, word.data);
}

static bool has_dates(const Pattern *limits) {
    return limits->season_first || limits->first_day || limits->last_day;
}

/* Replaces the dates by ANY_DATE, so that the plain notation can check the text around them. */
static bool take_dates(Part *part, ErrorMessage *why) {
    for (char *at = part->text.data; *(at += strspn(at, SPACES)); at += strcspn(at, SPACES)) {
        Span word = {at, strcspn(at, SPACES)};

        if (!read_dates(word, &part->limits, why))
            return false;
        if (has_dates(&part->limits)) {
            memmove(mempcpy(at, ANY_DATE, strlen(ANY_DATE)), at + word.length,
                    strlen(at + word.length) + 1);
            part->text.length -= word.length - strlen(ANY_DATE);
            break;
        }
    }
    return true;
}

static bool is_list_item(const char *text) {
    size_t length = part_time_length(text += strspn(text, SPACES));

    return event_at(text) != SUN_NONE ||
           (length > 0 && strchr(",", text[length + strspn(text + length, SPACES)]));
}

/*
 * If the text ends in a list of two or more times, returns where that list begins. Otherwise NULL.
 */
static const char *find_list(const char *text) {
    const char *list = text;

    while (*(list += strspn(list, SPACES)) && !is_list_item(list))
        list += strcspn(list, SPACES);
    /* In '8, 12:00, 20:00' the 8 is a further hour of the 12:00, so that is no list of times. */
    for (const char *at = text; at < list; at++)
        if (*at == ':' || (strchr(",./~-", *at) && at + 1 + strspn(at + 1, SPACES) == list &&
                           (at == text || !isalpha((unsigned char)at[-1]))))
            return NULL;
    for (const char *comma = list; (comma = strchr(comma, ',')); comma++)
        if (!is_list_item(comma + 1))
            return NULL;
    return strchr(list, ',') ? list : NULL;
}

/* '08:00,20:00' has always been systemd's notation for 08:00 and 08:20, and stays so. */
static bool is_systemd_time(const char *list) {
    size_t first = part_time_length(list),
           second = first && list[first] == ',' ? part_time_length(list + first + 1) : 0;

    return second > 0 && first <= strlen("HH:MM") && second <= strlen("HH:MM") &&
           !strchr(list + first + 1, ',');
}

static bool limit_expr(const Part *part, const char *text, Pattern *pattern, ErrorMessage *why) {
    const Pattern *limits = &part->limits;

    if (limits->step_days &&
        (!pattern_is_daily(pattern) || (!has_dates(limits) && strstr(text, "*-"))))
        return error_set(
            why,
            "'every N days' does not go with weekdays, or with a date that has a '*' or no year. "
            "Give a first date or none, as in '2027-04-01 05:30 every 3 days'.");
    pattern->first_day = limits->first_day;
    pattern->last_day = limits->last_day;
    pattern->season_first = limits->season_first;
    pattern->season_last = limits->season_last;
    pattern->step_days = limits->step_days;
    return true;
}

static bool read_time(const Part *part, Span before, Span time, ExprList list, ErrorMessage *why) {
    TEXT(text, PART_BYTES);

    text_bytes(&text, before.data, before.length);
    text_bytes(&text, time.data, time.length);
    text_add(&text, part->is_utc ? " UTC" : "");
    return part_read_plain(text.data, list, why) &&
           limit_expr(part, text.data, &list.all[*list.count - 1].pattern, why);
}

bool part_read(const char *text, ExprList list, ErrorMessage *why) {
    char storage[PART_BYTES];
    Part part = {text_on(storage, sizeof(storage))};

    text_add(&part.text, text);
    take_utc(&part);
    if (!take_step(&part, why))
        return false;
    take_utc(&part);
    if (!take_dates(&part, why))
        return false;
    if (list.closes && pattern_has_limits(&part.limits))
        return error_set(why, "A season, a range of dates and 'every N days' go in 'at', since a "
                              "window belongs to the date on which it opens.");

    const char *times = find_list(storage);
    if (!times || is_systemd_time(times))
        return pattern_has_limits(&part.limits)
                   ? read_time(&part, (Span){storage, part.text.length}, (Span){"", 0}, list, why)
                   : part_read_plain(text, list, why);
    for (const char *at = times; *at; at += *at == ',') {
        Span time = {at, strcspn(at, ",")};

        if (!read_time(&part, (Span){storage, (size_t)(times - storage)}, time, list, why))
            return false;
        at += time.length;
    }
    return true;
}
