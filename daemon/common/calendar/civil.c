#include "calendar/civil.h"

enum {
    DAYS_BEFORE_1970 = 719162, /* from the year 1 */
    DAYS_PER_400_YEARS = 146097,
};

static bool is_leap(int year) {
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}

static int days_before_month(int year, int month) {
    static const short days[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};

    return days[month - 1] + (month > 2 && is_leap(year));
}

int civil_month_length(int year, int month) {
    return days_before_month(year, month + 1) - days_before_month(year, month);
}

int64_t civil_day_of(Date date) {
    int64_t years = date.year - 1;

    return years * 365 + years / 4 - years / 100 + years / 400 +
           days_before_month(date.year, date.month) + date.day - 1 - DAYS_BEFORE_1970;
}

Date civil_date_of(int64_t day) {
    /* Each guess is right or one too low. */
    Date date = {(int)((day + DAYS_BEFORE_1970) * 400 / DAYS_PER_400_YEARS) + 1, 1, 1};

    date.year += civil_day_of((Date){date.year + 1, 1, 1}) <= day;
    int in_year = (int)(day - civil_day_of(date));
    date.month = in_year / 31 + 1;
    date.month += days_before_month(date.year, date.month + 1) <= in_year;
    date.day = in_year - days_before_month(date.year, date.month) + 1;
    return date;
}

int civil_weekday(int64_t day) {
    return (int)((day + DAYS_BEFORE_1970 + 1) % 7);
}

const char *civil_weekday_name(int64_t day) {
    static const char names[][4] = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};

    return names[civil_weekday(day)];
}
