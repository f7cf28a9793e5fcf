#include "core/calendar.h"

#include <string.h>

Calendar *calendar_new(const Pattern *schedule, const char *at) {
    Calendar *calendar = calloc(
        1, (size_t)max64(sizeof(Calendar), (int64_t)(offsetof(Calendar, at) + strlen(at) + 1)));

    if (calendar) {
        calendar->schedule = *schedule;
        memcpy(calendar->at, at, strlen(at) + 1);
    }
    return calendar;
}

void calendar_succeed(Calendar *calendar, const Calendar *old, bool owing) {
    calendar->fired = old->fired;
    calendar->fired_offset = old->fired_offset;
    calendar->retry_ms = old->retry_ms;
    calendar->fresh = old->fresh;
    calendar->n_owed = owing ? old->n_owed : 0;
}

void calendar_pause(Calendar *calendar, Today today) {
    calendar_bank(calendar, today);
    calendar->unbanked = today.sec == 0;
}

void calendar_resume(Calendar *calendar) {
    if (!calendar->unbanked)
        calendar->done = calendar->from = 0;
}

/* Where to go on from on a clock that has been set to `now`. */
static int64_t foothold(const Calendar *calendar, int64_t now) {
    bool date_was_wrong = now < calendar->fired - SEC_PER_DAY;

    return calendar->schedule.hourly || date_was_wrong ? now : max64(now, calendar->fired);
}

static void find_next(Calendar *calendar, ZoneFn *zone) {
    const Pattern *schedule = &calendar->schedule;
    int64_t from = calendar->from, fired = calendar->fired;

    /* In another zone, the time of day that it last fired for may be still to come. */
    if (!schedule->hourly && !schedule->utc && fired != 0 && from >= fired &&
        zone(fired) != calendar->fired_offset)
        from = max64(from, zoned_first_reach(zone, fired + calendar->fired_offset));
    calendar->next = zoned_next(schedule, zone, from);
    if (schedule->hourly && calendar->next == fired)
        calendar->next = zoned_next(schedule, zone, fired);
}

void calendar_aim(Calendar *calendar, Today today, int64_t age_sec) {
    int64_t now = today.sec;

    calendar->next = 0;
    if (now == 0)
        return;
    if (calendar->done == 0)
        calendar->done = calendar->from = foothold(calendar, now);
    /* `done` stays through a step back, so that a step forwards again undoes it. */
    bool nearly_back = now >= calendar->done - SEC_PER_DAY || foothold(calendar, now) > now;
    if (today.stepped_forwards && now >= calendar->done)
        calendar->from = calendar->done;
    else if (now < calendar->from || (today.stepped_forwards && nearly_back))
        calendar->from = foothold(calendar, now);
    if (today.stepped_forwards && calendar->fresh) {
        calendar->from = max64(calendar->from, now - age_sec);
        calendar->done = max64(calendar->done, calendar->from);
    }
    find_next(calendar, today.zone);
    if (calendar->unbanked)
        calendar_bank(calendar, today);
    calendar->unbanked = false;
}

static uint32_t plus(uint32_t count, int64_t more) {
    return (uint32_t)min64(count + more, UINT32_MAX);
}

void calendar_bank(Calendar *calendar, Today today) {
    const Pattern *schedule = &calendar->schedule;
    int64_t first = calendar->next, latest = first, count = 1;

    if (first == 0 || first > today.sec)
        return;
    calendar->next = zoned_next(schedule, today.zone, first);
    if (calendar->next <= today.sec) {
        latest = zoned_latest(schedule, today.zone, calendar->next, today.sec);
        if (schedule->hourly && latest == calendar->fired) /* never twice running */
            latest = zoned_latest(schedule, today.zone, first, latest - 1);
        count += zoned_count(schedule, today.zone, first, latest);
        calendar->next = zoned_next(schedule, today.zone, today.sec);
    }
    calendar->done = calendar->from =
        max64(latest, calendar->fired <= today.sec ? calendar->fired : 0);
    calendar->banked = latest;
    calendar->n_banked = plus(calendar->n_banked, count);
    calendar->fresh = false;
}

void calendar_collect(Calendar *calendar, Today today) {
    calendar_bank(calendar, today);
    if (calendar->n_banked == 0)
        return;
    calendar->fired = calendar->banked;
    calendar->fired_offset = (int32_t)today.zone(calendar->fired);
    calendar->n_owed = plus(calendar->n_owed, calendar->n_banked);
    calendar->banked = calendar->n_banked = 0;
}
