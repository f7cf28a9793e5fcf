#include "calendar/expr.h"

#include "calendar/date.h"
#include "calendar/pattern.h"

#define DAY SEC_PER_DAY
#define SUNDIAL_SEC (20 * INT64_C(60)) /* the true sun is never this far from the mean one */
#define NO_END ((WindowEdge){NO_SLOT_SEC, NO_SLOT_SEC})

/* A solar day on which an expression has its event. */
typedef struct SunDay {
    int64_t number, date; /* the local date of its mean noon, in days */
    int64_t local_sec;    /* of that noon */
} SunDay;

/* `offsets` may be NULL. */
static int64_t offset_at_noon(NoonOffsets *offsets, int64_t number, int64_t noon_sec) {
    if (!offsets)
        return date_zone_offset(noon_sec);
    size_t i = (uint64_t)number % ARRAY_SIZE(offsets->recent);

    if (offsets->recent[i].noon_sec != noon_sec || noon_sec == 0) {
        offsets->recent[i].noon_sec = noon_sec;
        offsets->recent[i].offset_sec = date_zone_offset(noon_sec);
    }
    return offsets->recent[i].offset_sec;
}

/* Finds the first solar day from `number` on whose date matches. Returns false if there is none. */
static bool find_day(const CalendarExpr *expr, Location location, int64_t number, SunDay *day,
                     NoonOffsets *offsets) {
    for (;;) {
        int64_t noon = sun_mean_noon_sec(location, number);
        int64_t offset = expr->pattern.utc ? 0 : offset_at_noon(offsets, number, noon);
        int64_t date = floor_div(noon + offset, DAY);
        int64_t match = pattern_next(&expr->pattern, date * DAY);

        if (match == NO_SLOT_SEC)
            return false;
        if (match == date * DAY) {
            bool by_sun = expr->pattern.utc || (offset == 0 && date_zone_is_utc());
            *day = (SunDay){number, date, by_sun ? noon : match + DAY / 2};
            return true;
        }
        number += max64(1, match / DAY - date - 1); /* the zone may change on the way */
    }
}

static int64_t event_on(const CalendarExpr *expr, Location location, SunDay day) {
    return sun_event_sec(location, expr->event, day.number) + expr->sun_offset_sec;
}

static int64_t next_event(const CalendarExpr *expr, Location location, int64_t after_sec,
                          SunDay *day, NoonOffsets *offsets) {
    int64_t half_sec = sun_is_morning(expr->event) ? DAY / 2 : 0;
    int64_t number =
        sun_day_at(location, after_sec - expr->sun_offset_sec - SUNDIAL_SEC + half_sec);

    for (; find_day(expr, location, number, day, offsets); number = day->number + 1) {
        int64_t sec = event_on(expr, location, *day);
        if (sec > after_sec)
            return sec;
    }
    return NO_SLOT_SEC;
}

int64_t expr_next(const CalendarExpr *expr, Location location, int64_t after_sec) {
    return expr->event == SUN_NONE ? zoned_next(&expr->pattern, date_zone_offset, after_sec)
                                   : next_event(expr, location, after_sec, &(SunDay){0}, NULL);
}

/* Patterns can only be searched forwards, so this finds some earlier slot and then bisects. */
int64_t expr_latest(const CalendarExpr *expr, Location location, int64_t until_sec) {
    static const int64_t spans[] = {DAY + DAY / 8, 400 * DAY, 200 * (366 * DAY)};
    int64_t known = NO_SLOT_SEC;

    for (size_t i = 0; i < ARRAY_SIZE(spans) && known > until_sec; i++)
        known = expr_next(expr, location, max64(0, until_sec - spans[i]));
    if (known > until_sec)
        return NO_SLOT_SEC;
    /* Each round tries the very next slot, and then halves what is left. */
    for (int64_t next; (next = expr_next(expr, location, known)) <= until_sec;) {
        int64_t middle = next + (until_sec - next) / 2, later = expr_next(expr, location, middle);

        known = later <= until_sec ? later : next;
        until_sec = later <= until_sec ? until_sec : middle;
    }
    return known;
}

int64_t expr_count(const CalendarExpr *expr, Location location, int64_t after_sec,
                   int64_t until_sec) {
    SunDay first, beyond;

    if (expr->event == SUN_NONE)
        return zoned_count(&expr->pattern, date_zone_offset, after_sec, until_sec);
    if (next_event(expr, location, after_sec, &first, NULL) > until_sec)
        return 0;
    if (next_event(expr, location, until_sec, &beyond, NULL) == NO_SLOT_SEC)
        beyond.date = until_sec / DAY + 3;
    return pattern_count(&expr->pattern, first.date * DAY, beyond.date * DAY);
}

WindowEdge expr_opening(const CalendarExpr *expr, Location location, int64_t after_sec,
                        NoonOffsets *offsets) {
    SunDay day = {0};
    int64_t sec = expr->event == SUN_NONE ? expr_next(expr, location, after_sec)
                                          : next_event(expr, location, after_sec, &day, offsets);

    if (sec == NO_SLOT_SEC)
        return NO_END;
    if (expr->event == SUN_NONE)
        return (WindowEdge){sec, zoned_local(&expr->pattern, date_zone_offset, sec)};
    return (WindowEdge){sec, day.local_sec - (sun_is_morning(expr->event) ? DAY / 2 : 0)};
}

int64_t expr_reach(const CalendarExpr *expr, int64_t local_sec) {
    return expr->pattern.utc ? local_sec : zoned_first_reach(date_zone_offset, local_sec);
}

WindowEdge expr_closing(const CalendarExpr *expr, Location location, int64_t after_local_sec,
                        NoonOffsets *offsets) {
    int64_t half_sec = sun_is_morning(expr->event) ? 0 : DAY / 2;
    SunDay day;

    if (expr->event == SUN_NONE) {
        int64_t local_sec = pattern_next(&expr->pattern, after_local_sec + 1);
        return local_sec == NO_SLOT_SEC ? NO_END
                                        : (WindowEdge){expr_reach(expr, local_sec), local_sec};
    }
    for (int64_t number = floor_div(after_local_sec - half_sec, DAY) - 1;
         find_day(expr, location, number, &day, offsets); number = day.number + 1)
        if (day.local_sec + half_sec > after_local_sec)
            return (WindowEdge){event_on(expr, location, day), day.local_sec + half_sec};
    return NO_END;
}
