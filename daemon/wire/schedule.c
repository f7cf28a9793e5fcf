#include "wire/schedule.h"

enum {
    YEARS_TO_REPEAT = 41 /* every date falls on every weekday within these, 29 February too */
};

static int64_t bits_in(uint64_t set) {
    return __builtin_popcountll(set);
}

static uint64_t below(uint64_t set, int64_t bit) {
    return set & ((UINT64_C(1) << bit) - 1);
}

/* -1 if there is none. */
static int first_from(uint64_t set, int64_t bit) {
    return set >> bit ? (int)bit + __builtin_ctzll(set >> bit) : -1;
}

static bool has(uint64_t set, int64_t bit) {
    return set >> bit & 1;
}

static bool has_year(const Schedule *schedule, int year) {
    int index = year - SCHEDULE_YEAR_FIRST;

    return schedule->every_year || (index >= 0 && year <= SCHEDULE_YEAR_LAST &&
                                    has(schedule->years[index / 64], index % 64));
}

/* The days of the month that match, from bit 1. */
static uint64_t days_in(const Schedule *schedule, int year, int month) {
    if (!has(schedule->months, month) || !has_year(schedule, year))
        return 0;
    int length = civil_month_length(year, month);
    int first_weekday = civil_weekday(civil_day_of((Date){year, month, 1}));
    uint64_t six_weeks = schedule->weekdays * UINT64_C(0x810204081);
    uint64_t weekdays = six_weeks >> first_weekday << 1;
    uint64_t days = schedule->days_from_end ? 0 : schedule->days;

    for (int day = 1; schedule->days_from_end && day <= length; day++)
        days |= (uint64_t)has(schedule->days, length + 1 - day) << day;
    return below(schedule->either_day ? days | weekdays : days & weekdays, length + 1);
}

static Date next_month(Date date) {
    return (Date){date.year + date.month / 12, date.month % 12 + 1, 1};
}

/* The first day that matches, from this one on; or NO_SLOT_SEC. */
static int64_t next_day(const Schedule *schedule, int64_t day) {
    Date date = civil_date_of(day);
    int last_year =
        schedule->every_year ? (int)min64(date.year + YEARS_TO_REPEAT, 9999) : SCHEDULE_YEAR_LAST;

    for (; date.year <= last_year; date = next_month(date)) {
        date.day = first_from(days_in(schedule, date.year, date.month), date.day);
        if (date.day > 0)
            return civil_day_of(date);
    }
    return NO_SLOT_SEC;
}

/* The first second of the day that matches, from this one on; or -1. */
static int next_time(const Schedule *schedule, int time) {
    int hour = time / 3600, minute = time / 60 % 60;
    int second = first_from(schedule->seconds, time % 60);
    int first_second = first_from(schedule->seconds, 0);

    if (has(schedule->hours, hour) && has(schedule->minutes, minute) && second >= 0)
        return hour * 3600 + minute * 60 + second;
    if (has(schedule->hours, hour) && (minute = first_from(schedule->minutes, minute + 1)) >= 0)
        return hour * 3600 + minute * 60 + first_second;
    if ((hour = first_from(schedule->hours, hour + 1)) >= 0)
        return hour * 3600 + first_from(schedule->minutes, 0) * 60 + first_second;
    return -1;
}

int64_t schedule_next(const Schedule *schedule, int64_t from_sec) {
    int64_t today = floor_div(from_sec, SEC_PER_DAY);
    int time = next_time(schedule, (int)(from_sec - today * SEC_PER_DAY));
    int64_t day = next_day(schedule, today + (time < 0));

    if (day == NO_SLOT_SEC)
        return NO_SLOT_SEC;
    return day * SEC_PER_DAY + (day == today ? time : next_time(schedule, 0));
}

/* In a day that matches, before this second of it. */
static int64_t count_before(const Schedule *schedule, int64_t time) {
    int64_t hour = time / 3600, minute = time / 60 % 60;
    int64_t minutes = bits_in(below(schedule->hours, hour)) * bits_in(schedule->minutes),
            seconds = 0;

    if (has(schedule->hours, hour))
        minutes += bits_in(below(schedule->minutes, minute));
    if (has(schedule->hours, hour) && has(schedule->minutes, minute))
        seconds = bits_in(below(schedule->seconds, time % 60));
    return minutes * bits_in(schedule->seconds) + seconds;
}

/* From the start of its month up to that moment. */
static int64_t count_in_month(const Schedule *schedule, Date date, int64_t time) {
    uint64_t days = days_in(schedule, date.year, date.month);

    return bits_in(below(days, date.day)) * count_before(schedule, SEC_PER_DAY) +
           (has(days, date.day) ? count_before(schedule, time) : 0);
}

int64_t schedule_count(const Schedule *schedule, int64_t from_sec, int64_t end_sec) {
    int64_t from_day = floor_div(from_sec, SEC_PER_DAY), end_day = floor_div(end_sec, SEC_PER_DAY);
    Date from = civil_date_of(from_day), end = civil_date_of(end_day);
    int64_t days = 0;

    if (from_sec >= end_sec)
        return 0;
    for (Date at = from; at.year < end.year || at.month < end.month; at = next_month(at))
        days += bits_in(days_in(schedule, at.year, at.month));
    return days * count_before(schedule, SEC_PER_DAY) +
           count_in_month(schedule, end, end_sec - end_day * SEC_PER_DAY) -
           count_in_month(schedule, from, from_sec - from_day * SEC_PER_DAY);
}

bool schedule_is_dense(const Schedule *schedule) {
    return bits_in(schedule->seconds) > 1;
}
