#include "calendar/zoned.h"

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
