#include "calendar/part.h"

#include "calendar/date.h"
#include "calendar/zoned.h"

#define DAY SEC_PER_DAY
#define SUNDIAL_SEC (20 * INT64_C(60)) /* the true sun is never this far from the mean one */
#define NO_END ((End){NO_SLOT_SEC, NO_SLOT_SEC})

/* A solar day on which a part has its event. */
typedef struct SunDay {
    int64_t number, date; /* the local date of its mean noon, in days */
    int64_t face_sec;     /* of that noon */
} SunDay;

/* The first from that solar day on. False if there is none. */
static bool find_day(const Part *part, Location location, int64_t number, SunDay *day) {
    for (;;) {
        int64_t noon = sun_mean_noon_sec(location, number);
        int64_t offset = part->pattern.utc ? 0 : date_zone_offset(noon);
        int64_t date = floor_div(noon + offset, DAY);
        int64_t match = pattern_next(&part->pattern, date * DAY);

        if (match == NO_SLOT_SEC)
            return false;
        if (match == date * DAY) {
            bool by_sun = part->pattern.utc || (offset == 0 && date_zone_is_utc());
            *day = (SunDay){number, date, by_sun ? noon : match + DAY / 2};
            return true;
        }
        number += max64(1, match / DAY - date - 1); /* the zone may change on the way */
    }
}

static int64_t event_on(const Part *part, Location location, SunDay day) {
    return sun_event_sec(location, part->event, day.number) + part->plus_ms / MS_PER_SEC;
}

static int64_t next_event(const Part *part, Location location, int64_t after_sec, SunDay *day) {
    int64_t half_sec = sun_is_morning(part->event) ? DAY / 2 : 0;
    int64_t number =
        sun_day_at(location, after_sec - part->plus_ms / MS_PER_SEC - SUNDIAL_SEC + half_sec);

    for (; find_day(part, location, number, day); number = day->number + 1) {
        int64_t sec = event_on(part, location, *day);
        if (sec > after_sec)
            return sec;
    }
    return NO_SLOT_SEC;
}

int64_t part_next(const Part *part, Location location, int64_t after_sec) {
    return part->event == SUN_NONE ? zoned_next(&part->pattern, date_zone_offset, after_sec)
                                   : next_event(part, location, after_sec, &(SunDay){0});
}

int64_t part_latest(const Part *part, Location location, int64_t until_sec) {
    static const int64_t spans[] = {DAY + DAY / 8, 400 * DAY, 200 * (366 * DAY)};
    int64_t known = NO_SLOT_SEC;

    for (size_t i = 0; i < ARRAY_SIZE(spans) && known > until_sec; i++)
        known = part_next(part, location, max64(0, until_sec - spans[i]));
    if (known > until_sec)
        return NO_SLOT_SEC;
    /* Each round tries the very next slot, and then halves what is left. */
    for (int64_t next; (next = part_next(part, location, known)) <= until_sec;) {
        int64_t middle = next + (until_sec - next) / 2, later = part_next(part, location, middle);

        known = later <= until_sec ? later : next;
        until_sec = later <= until_sec ? until_sec : middle;
    }
    return known;
}

int64_t part_count(const Part *part, Location location, int64_t after_sec, int64_t until_sec) {
    SunDay first, beyond;

    if (part->event == SUN_NONE)
        return zoned_count(&part->pattern, date_zone_offset, after_sec, until_sec);
    if (next_event(part, location, after_sec, &first) > until_sec)
        return 0;
    if (next_event(part, location, until_sec, &beyond) == NO_SLOT_SEC)
        beyond.date = until_sec / DAY + 3;
    return pattern_count(&part->pattern, first.date * DAY, beyond.date * DAY);
}

End part_opening(const Part *part, Location location, int64_t after_sec) {
    SunDay day = {0};
    int64_t sec = part->event == SUN_NONE ? part_next(part, location, after_sec)
                                          : next_event(part, location, after_sec, &day);

    if (sec == NO_SLOT_SEC)
        return NO_END;
    if (part->event == SUN_NONE)
        return (End){sec, zoned_face(&part->pattern, date_zone_offset, sec)};
    return (End){sec, day.face_sec - (sun_is_morning(part->event) ? DAY / 2 : 0)};
}

int64_t part_reach(const Part *part, int64_t face_sec) {
    return part->pattern.utc ? face_sec : zoned_first_reach(date_zone_offset, face_sec);
}

End part_closing(const Part *part, Location location, int64_t after_face_sec) {
    int64_t half_sec = sun_is_morning(part->event) ? 0 : DAY / 2;
    SunDay day;

    if (part->event == SUN_NONE) {
        int64_t face_sec = pattern_next(&part->pattern, after_face_sec + 1);
        return face_sec == NO_SLOT_SEC ? NO_END : (End){part_reach(part, face_sec), face_sec};
    }
    for (int64_t number = floor_div(after_face_sec - half_sec, DAY) - 1;
         find_day(part, location, number, &day); number = day.number + 1)
        if (day.face_sec + half_sec > after_face_sec)
            return (End){event_on(part, location, day), day.face_sec + half_sec};
    return NO_END;
}
