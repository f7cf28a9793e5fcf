#include "typed/days.h"

#include "calendar/civil.h"
#include "typed/cursor.h"

#define TO "..|-|to|through|thru|until|till"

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

/* Returns the index of the name, or -1. An abbreviation may end in a full stop. */
static int take_name(const char **at, const char *const *names, int count) {
    for (int i = 0; i < count; i++) {
        if (cursor_take(at, names[i])) {
            *at += **at == '.' && (*at)[1] != '.';
            return i;
        }
    }
    return -1;
}

bool days_take_weekdays(const char **at, unsigned *weekdays) {
    unsigned named = cursor_take(at, "weekdays|weekday")   ? WORKDAYS
                     : cursor_take(at, "weekends|weekend") ? WEEKEND
                                                           : 0;

    if (named != 0) {
        *weekdays |= named;
        return true;
    }
    int first = take_name(at, weekday_names, 7);
    if (first < 0)
        return false;
    const char *after = *at;
    int last = cursor_take(&after, TO) ? take_name(&after, weekday_names, 7) : -1;

    if (last < 0)
        last = first;
    else
        *at = after;
    for (int day = first; day != last; day = (day + 1) % 7)
        *weekdays |= 1U << day;
    *weekdays |= 1U << last;
    return true;
}

void days_add_weekdays(Text *out, unsigned weekdays) {
    const char *separator = "";

    for (int day = 0; day < 7; day++) {
        int first = day;

        if (!(weekdays >> first & 1))
            continue;
        while (weekdays >> (day + 1) & 1)
            day++;
        text_printf(out, "%s%.3s", separator, weekday_names[first]);
        if (day > first)
            text_printf(out, "%s%.3s", day > first + 1 ? ".." : ",", weekday_names[day]);
        separator = ",";
    }
}

/* Takes a day of the month, but not an hour such as the 6 in "May 6:30" or "May 6 pm". */
static bool take_day(const char **at, int *day) {
    const char *after = *at;

    if (!cursor_take_number(&after, 1, 2, day) || *after == ':' ||
        cursor_is_before(after, "am|pm|a.m|p.m|h") ||
        (*after == '.' && cursor_take_number(&(const char *){after + 1}, 1, 9, &(int){0})) ||
        *day == 0)
        return false;
    cursor_take(&after, "st|nd|rd|th");
    *at = after + (*after == '.' && after[1] != '.');
    return true;
}

/* A past year counts too. Otherwise the 2024 of "1 May 2024 06:00" would be the time 20:24. */
static void take_year(const char **at, Date *date) {
    const char *after = *at;
    int year;

    cursor_take(&after, ",");
    if (cursor_take_number(&after, 4, 4, &year) && year >= 2000 && year <= 2199 && *after != '-') {
        date->year = year;
        *at = after;
    }
}

/* "May 15", "15th of May 2027" or "May". The year and the day are 0 if they are not given. */
static bool take_named_date(const char **at, Date *date) {
    const char *after = *at;

    *date = (Date){0};
    if (take_day(&after, &date->day))
        cursor_take(&after, "of");
    else
        date->day = 0;
    if ((date->month = take_name(&after, month_names, 12) + 1) == 0)
        return false;
    if (date->day == 0 && !take_day(&after, &date->day))
        date->day = 0;
    if (date->day != 0)
        take_year(&after, date);
    *at = after;
    return true;
}

static bool take_mark(const char **at, char mark) {
    bool is_there = **at == mark;

    *at += is_there;
    return is_there;
}

/* Whether two numbers before `at` are a range, as in "6-7am", "10-15 min" and "10-24 May". */
static bool follows_a_range(const char *at) {
    return cursor_is_before(at, "am|pm|min|h") || take_name(&at, month_names, 12) >= 0;
}

/*
 * 2027-05-15, 2027/05/15, 15.05.2027, 15.05. or 05-15. With slashes and the year last, Americans
 * and Europeans would read different days, so that is not taken.
 */
static bool take_numeric_date(const char **at, Date *date) {
    const char *after = *at;
    int first, second;

    *date = (Date){0};
    if (!cursor_take_number(&after, 1, 4, &first) || !*after || !strchr("-./", *after))
        return false;
    char mark = *after++;
    if (*after == ' ' || !cursor_take_number(&after, 1, 2, &second))
        return false;
    if (first > 99 && take_mark(&after, mark) && cursor_take_number(&after, 1, 2, &date->day)) {
        *date = (Date){first, second, date->day};
    } else if (first <= 31 && mark == '.' && take_mark(&after, '.') && *after != '.') {
        *date = (Date){0, second, first};
        if (*after != ' ')
            cursor_take_number(&after, 4, 4, &date->year);
    } else if (first <= 12 && mark == '-' && *after != ':' && *after != '-' &&
               !follows_a_range(after)) {
        *date = (Date){0, first, second};
    }
    if (date->month < 1 || date->month > 12 || date->day < 1)
        return false;
    *at = after + (*after == 'T');
    return true;
}

static bool take_date(const char **at, Date *date) {
    return take_numeric_date(at, date) || take_named_date(at, date);
}

static void add_date(Text *out, Date date, bool is_last) {
    if (date.year != 0)
        text_printf(out, "%04d-", date.year);
    text_printf(out, "%02d-%02d", date.month,
                date.day  ? date.day
                : is_last ? civil_month_length(A_LEAP_YEAR, date.month)
                          : 1);
}

bool days_take_dates(const char **at, Text *out) {
    const char *after = *at;
    bool is_open_ended = cursor_take(&after, "from|starting on|starting from|starting|since");
    Date first = {0}, last = {0};
    bool has_first = take_date(&after, &first);
    const char *end = after;
    bool has_last = cursor_take(&end, TO) && take_date(&end, &last);

    if (has_first && !has_last)
        is_open_ended |= cursor_take(&after, "..|onwards|onward");
    if (has_first && has_last && first.year == 0 &&
        first.month * 32 + first.day <= last.month * 32 + last.day)
        first.year = last.year; /* as in "May 15 to Sep 30, 2027" */
    if (!has_first && !has_last)
        return false;
    if (has_first && has_last && (first.year == 0) != (last.year == 0))
        return false;
    /* Only a range with years can lack an end. */
    if ((!has_first && last.year == 0) || (!has_last && is_open_ended && first.year == 0))
        return false;
    if (has_first && !has_last && first.day == 0) { /* a whole month */
        last = first;
        has_last = true;
    } else if (has_last) {
        after = end;
    }
    if (has_first)
        add_date(out, first, false);
    text_add(out, has_last || is_open_ended ? ".." : "");
    if (has_last)
        add_date(out, last, true);
    *at = after;
    return true;
}
