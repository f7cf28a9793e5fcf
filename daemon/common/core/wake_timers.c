#include "core/wake_timers.h"

#include "core/window.h"
#include "wire/notes.h"

#define RECENT_MS (5 * MS_PER_MIN)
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

/* The age at its next slot, or NEVER. */
static int64_t next_slot_us(const Timer *timer, const Clocks *clocks) {
    return timer->options.schedule.kind == SCHEDULE_ONCE ? NEVER : slots_upcoming_us(timer, clocks);
}

/*
 * A job that has failed for an hour will hardly work an hour later, and each boot costs battery. So
 * its retry can wait for a slot that is within a day. An open window cannot, as it may be a heater.
 */
static bool retry_can_wait(const Timer *timer, const Clocks *clocks) {
    return run_retries_hourly(timer) && timer->run.trigger_ms == NEVER &&
           !(timer_is_continuous(timer) && window_closes_ms(timer, clocks) != NEVER) &&
           next_slot_us(timer, clocks) <= timer_age_us(timer, clocks) + MS_PER_DAY * US_PER_MS;
}

/* Work that does not get done must not keep the device on, nor bring it back every minute. */
static int64_t wake_in_ms(const Timer *timer, const Clocks *clocks) {
    int64_t age_ms = timer_age_ms(timer, clocks), wake_us = run_due_us(timer, clocks);

    if (run_is_in_flight(timer) || wake_us < (age_ms - RECENT_MS) * US_PER_MS)
        wake_us = next_slot_us(timer, clocks);
    else if (retry_can_wait(timer, clocks))
        wake_us = slots_due_us(timer, clocks);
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
            first = (WakeUp){timer, in_ms, first.paused};
        first.paused = timer->paused && !first.paused ? timer : first.paused;
    }
    first.in_ms = min64(first.in_ms, wake_longest_sleep_ms(max_gap_ms));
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
