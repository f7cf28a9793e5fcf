#include "calendar/pattern.h"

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

static bool has_year(const Pattern *pattern, int year) {
    int index = year - PATTERN_YEAR_FIRST;

    return pattern->every_year ||
           (index >= 0 && year <= PATTERN_YEAR_LAST && has(pattern->years[index / 64], index % 64));
}

/* Every `step`th day from `first` up to `last`, as bits of the month that begins on `start`. */
static uint64_t days_of_range(int64_t start, int64_t first, int64_t last, int64_t step) {
    uint64_t days = 0;

    if (first < start)
        first += (start - first + step - 1) / step * step;
    for (; first <= min64(last, start + 30); first += step)
        days |= UINT64_C(2) << (first - start);
    return days;
}

/*
 * The same for the season that begins in that year. In an ordinary year 29 February counts as 1
 * March when it begins a season, and as 28 February when it ends one.
 */
static uint64_t days_of_season(const Pattern *pattern, int64_t start, int year, int64_t step) {
    Date first = {year, pattern->season_first / 32, pattern->season_first % 32};
    Date last = {year + (pattern->season_last < pattern->season_first), pattern->season_last / 32,
                 0};

    last.day = (int)min64(pattern->season_last % 32, civil_month_length(last.year, last.month));
    return days_of_range(start, civil_day_of(first), civil_day_of(last), step);
}

static uint64_t days_within_limits(const Pattern *pattern, Date month, int64_t start) {
    int64_t step = max64(1, pattern->step_days);
    bool is_of_last_year =
        pattern->season_last < pattern->season_first && month.month <= pattern->season_last / 32;
    bool is_of_this_year = month.month >= pattern->season_first / 32;

    if (pattern->season_first != 0)
        return (is_of_last_year ? days_of_season(pattern, start, month.year - 1, step) : 0) |
               (is_of_this_year ? days_of_season(pattern, start, month.year, step) : 0);
    if (!pattern_has_limits(pattern))
        return UINT64_MAX;
    return days_of_range(start, pattern->first_day, pattern->last_day ? pattern->last_day : NEVER,
                         step);
}

/* The days of the month that match, from bit 1. */
static uint64_t days_in(const Pattern *pattern, int year, int month) {
    if (!has(pattern->months, month) || !has_year(pattern, year))
        return 0;
    int length = civil_month_length(year, month);
    int64_t start = civil_day_of((Date){year, month, 1});
    int first_weekday = civil_weekday(start);
    uint64_t six_weeks = pattern->weekdays * UINT64_C(0x810204081);
    uint64_t weekdays = six_weeks >> first_weekday << 1;
    uint64_t days = pattern->days_from_end ? 0 : pattern->days;

    for (int day = 1; pattern->days_from_end && day <= length; day++)
        days |= (uint64_t)has(pattern->days, length + 1 - day) << day;
    return below(pattern->either_day ? days | weekdays : days & weekdays, length + 1) &
           days_within_limits(pattern, (Date){year, month, 1}, start);
}

static Date next_month(Date date) {
    return (Date){date.year + date.month / 12, date.month % 12 + 1, 1};
}

/* The months that can have a match, from bit 1. */
static uint64_t possible_months(const Pattern *pattern) {
    uint64_t from_first = ~below(UINT64_MAX, pattern->season_first / 32);
    uint64_t up_to_last = below(UINT64_MAX, pattern->season_last / 32 + 1);

    if (pattern->season_first == 0)
        return pattern->months;
    return pattern->months &
           (pattern->season_first <= pattern->season_last ? from_first & up_to_last
                                                          : from_first | up_to_last);
}

/* The first day that matches, from this one on; or NO_SLOT_SEC. */
static int64_t next_day(const Pattern *pattern, int64_t day) {
    Date date = civil_date_of(max64(day, pattern->first_day));
    uint64_t months = possible_months(pattern);
    int last_year = pattern->last_day != 0 ? civil_date_of(pattern->last_day).year
                    : pattern->every_year  ? (int)min64(date.year + YEARS_TO_REPEAT, 9999)
                                           : PATTERN_YEAR_LAST;

    while (date.year <= last_year) {
        int found = first_from(days_in(pattern, date.year, date.month), date.day);
        int month = first_from(months, date.month + 1);

        if (found > 0)
            return civil_day_of((Date){date.year, date.month, found});
        date = month > 0 ? (Date){date.year, month, 1}
                         : (Date){date.year + 1, first_from(months, 1), 1};
    }
    return NO_SLOT_SEC;
}

/* The first second of the day that matches, from this one on; or -1. */
static int next_time(const Pattern *pattern, int time) {
    int hour = time / 3600, minute = time / 60 % 60;
    int second = first_from(pattern->seconds, time % 60);
    int first_second = first_from(pattern->seconds, 0);

    if (has(pattern->hours, hour) && has(pattern->minutes, minute) && second >= 0)
        return hour * 3600 + minute * 60 + second;
    if (has(pattern->hours, hour) && (minute = first_from(pattern->minutes, minute + 1)) >= 0)
        return hour * 3600 + minute * 60 + first_second;
    if ((hour = first_from(pattern->hours, hour + 1)) >= 0)
        return hour * 3600 + first_from(pattern->minutes, 0) * 60 + first_second;
    return -1;
}

int64_t pattern_next(const Pattern *pattern, int64_t from_sec) {
    int64_t today = floor_div(from_sec, SEC_PER_DAY);
    int time = next_time(pattern, (int)(from_sec - today * SEC_PER_DAY));
    int64_t day = today + (time < 0);

    if (!pattern_is_daily(pattern) || day >= YEAR_10000_SEC / SEC_PER_DAY)
        day = next_day(pattern, day);
    if (day == NO_SLOT_SEC)
        return NO_SLOT_SEC;
    return day * SEC_PER_DAY + (day == today ? time : next_time(pattern, 0));
}

/* In a day that matches, before this second of it. */
static int64_t count_before(const Pattern *pattern, int64_t time) {
    int64_t hour = time / 3600, minute = time / 60 % 60;
    int64_t minutes = bits_in(below(pattern->hours, hour)) * bits_in(pattern->minutes), seconds = 0;

    if (has(pattern->hours, hour))
        minutes += bits_in(below(pattern->minutes, minute));
    if (has(pattern->hours, hour) && has(pattern->minutes, minute))
        seconds = bits_in(below(pattern->seconds, time % 60));
    return minutes * bits_in(pattern->seconds) + seconds;
}

/* From the start of its month up to that moment. */
static int64_t count_in_month(const Pattern *pattern, Date date, int64_t time) {
    uint64_t days = days_in(pattern, date.year, date.month);

    return bits_in(below(days, date.day)) * count_before(pattern, SEC_PER_DAY) +
           (has(days, date.day) ? count_before(pattern, time) : 0);
}

int64_t pattern_count(const Pattern *pattern, int64_t from_sec, int64_t end_sec) {
    int64_t from_day = floor_div(from_sec, SEC_PER_DAY), end_day = floor_div(end_sec, SEC_PER_DAY);
    Date from = civil_date_of(from_day), end = civil_date_of(end_day);
    int64_t days = 0;

    if (from_sec >= end_sec)
        return 0;
    for (Date at = from; at.year < end.year || at.month < end.month; at = next_month(at))
        days += bits_in(days_in(pattern, at.year, at.month));
    return days * count_before(pattern, SEC_PER_DAY) +
           count_in_month(pattern, end, end_sec - end_day * SEC_PER_DAY) -
           count_in_month(pattern, from, from_sec - from_day * SEC_PER_DAY);
}

bool pattern_is_dense(const Pattern *pattern) {
    return bits_in(pattern->seconds) > 1;
}

#define DAY SEC_PER_DAY
#define COUNTED_EXACTLY (400 * DAY)

/* The first moment after `from` that has another offset, given that `to` does. */
static int64_t find_change(ZoneFn *zone, int64_t from, int64_t to) {
    for (int64_t offset = zone(from); to - from > 1;) {
        int64_t middle = from + (to - from) / 2;
        *(zone(middle) == offset ? &from : &to) = middle;
    }
    return to;
}

/* The same if there is one by `to`, and otherwise the moment after that. */
static int64_t end_of_offset(ZoneFn *zone, int64_t from, int64_t to) {
    for (int64_t offset = zone(from), next; from < to; from = next) {
        next = min64(from + DAY, to);
        if (zone(next) != offset)
            return find_change(zone, from, next);
    }
    return to + 1;
}

/* The latest time that the clock has shown. Just after summer time, that is not the present one. */
static int64_t high_water(ZoneFn *zone, int64_t now) {
    int64_t offset = zone(now), before = zone(now - DAY);

    return before <= offset ? now + offset
                            : max64(now + offset, find_change(zone, now - DAY, now) - 1 + before);
}

int64_t zoned_first_reach(ZoneFn *zone, int64_t local_sec) {
    int64_t before = zone(local_sec - DAY), after = zone(local_sec + DAY);

    if (before == after)
        return local_sec - before;
    int64_t change = find_change(zone, local_sec - DAY, local_sec + DAY);
    return local_sec - before < change ? local_sec - before : max64(change, local_sec - after);
}

static int64_t next_hourly(const Pattern *pattern, ZoneFn *zone, int64_t from) {
    for (;;) {
        int64_t offset = zone(from), local = pattern_next(pattern, from + offset);
        int64_t slot = local == NO_SLOT_SEC ? NO_SLOT_SEC : local - offset;
        /* A change can bring a slot nearer by a day at most, so one that is far off is leapt to. */
        bool far = slot - from > 3 * DAY;
        int64_t horizon = far ? from + DAY : slot, end = end_of_offset(zone, from, horizon);

        if (end <= horizon)
            from = end;
        else if (!far || slot == NO_SLOT_SEC)
            return slot;
        else
            from = slot - 2 * DAY;
    }
}

int64_t zoned_next(const Pattern *pattern, ZoneFn *zone, int64_t after) {
    if (pattern->utc)
        return pattern_next(pattern, after + 1);
    if (pattern->hourly)
        return next_hourly(pattern, zone, after + 1);
    int64_t local = pattern_next(pattern, high_water(zone, after) + 1);
    return local == NO_SLOT_SEC ? NO_SLOT_SEC : zoned_first_reach(zone, local);
}

int64_t zoned_local(const Pattern *pattern, ZoneFn *zone, int64_t slot) {
    if (pattern->utc)
        return slot;
    int64_t offset = zone(slot), before = zone(slot - 1);

    return pattern->hourly || before >= offset ? slot + offset
                                               : pattern_next(pattern, slot + before);
}

int64_t zoned_count(const Pattern *pattern, ZoneFn *zone, int64_t after, int64_t until) {
    if (pattern->utc)
        return pattern_count(pattern, after + 1, until + 1);
    int64_t from = max64(after, until - COUNTED_EXACTLY), shown = high_water(zone, from);
    int64_t count =
        from > after ? pattern_count(pattern, high_water(zone, after) + 1, shown + 1) : 0;

    for (int64_t end; ++from <= until; from = end - 1) {
        int64_t offset = zone(from), first = from + offset;

        end = end_of_offset(zone, from, until);
        if (!pattern->hourly) {
            /* What was skipped is one slot with the first second. What is repeated is none. */
            count += pattern_count(pattern, shown + 1, first + 1) > 0;
            first = max64(first, shown) + 1;
            shown = max64(shown, end - 1 + offset);
        }
        count += pattern_count(pattern, first, end + offset);
    }
    return count;
}
