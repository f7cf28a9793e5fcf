#include "core/wake_timers.h"

#define LONGEST_MS (27 * MS_PER_DAY) /* a DS3231's alarm has a day of the month, and no month */
#define RECENT_MS (5 * MS_PER_MIN)
#define GAP_MARGIN_MS (5 * MS_PER_MIN)
#define WITHOUT_SLOT_MS MS_PER_HOUR
#define NEAR_MS (90 * MS_PER_SEC)

bool wake_timers_init(WakeTimers *wake_timers, Sched *sched) {
    *wake_timers = (WakeTimers){.sched = sched, .stale = true};
    return index_lists_init(&wake_timers->timers, 1, sched->table.capacity);
}

void wake_timers_deinit(WakeTimers *wake_timers) {
    index_lists_deinit(&wake_timers->timers);
}

void wake_timers_update(WakeTimers *wake_timers, const Timer *timer) {
    uint32_t index = table_index(&wake_timers->sched->table, timer);
    bool listed = index_lists_contain(&wake_timers->timers, index),
         wanted = timer->options.wake && !timer->hidden;

    wake_timers->stale |= listed || wanted;
    wake_timers->had_one |= wanted && !timer->paused;
    if (wanted && !listed)
        index_lists_append(&wake_timers->timers, 0, index);
    else if (!wanted)
        index_lists_remove(&wake_timers->timers, index);
}

bool wake_timers_has_timers(const WakeTimers *wake_timers) {
    return index_lists_first(&wake_timers->timers, 0) != NO_INDEX;
}

/* Work that does not get done must not keep the device on, nor bring it back every minute. */
static int64_t wake_in_ms(const Timer *timer, const Clocks *clocks) {
    int64_t age_ms = timer_age_ms(timer, clocks), wake_us = run_due_us(timer, clocks);

    if (run_is_in_flight(timer) || wake_us < (age_ms - RECENT_MS) * US_PER_MS)
        wake_us = timer->options.schedule.kind == SCHEDULE_ONCE ? NEVER
                                                                : slots_upcoming_us(timer, clocks);
    return wake_us == NEVER ? WITHOUT_SLOT_MS : max64(0, wake_us / US_PER_MS - age_ms);
}

WakeUp wake_timers_next(const WakeTimers *wake_timers, int64_t max_gap_ms) {
    WakeUp first = {NULL, NEVER};

    for (uint32_t index = index_lists_first(&wake_timers->timers, 0); index != NO_INDEX;
         index = index_lists_next(&wake_timers->timers, index)) {
        const Timer *timer = table_at(&wake_timers->sched->table, index);
        int64_t in_ms = timer->paused ? NEVER : wake_in_ms(timer, &wake_timers->sched->clocks);

        if (in_ms < first.in_ms ||
            (first.timer && in_ms == first.in_ms && timer->id < first.timer->id))
            first = (WakeUp){timer, in_ms};
    }
    first.in_ms = min64(first.in_ms, min64(LONGEST_MS, max64(0, max_gap_ms - GAP_MARGIN_MS)));
    return first;
}

bool wake_timers_has_slot_near(const WakeTimers *wake_timers) {
    for (uint32_t index = index_lists_first(&wake_timers->timers, 0); index != NO_INDEX;
         index = index_lists_next(&wake_timers->timers, index)) {
        const Timer *timer = table_at(&wake_timers->sched->table, index);

        if (!timer->paused && slots_are_near(timer, &wake_timers->sched->clocks, NEAR_MS))
            return true;
    }
    return false;
}
