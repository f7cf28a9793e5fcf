#include "engine/waker.h"

#include "wire/wake_note.h"

#define LONGEST_MS (27 * MS_PER_DAY) /* a DS3231's alarm has a day of the month, and no month */
#define RECENT_MS (5 * MS_PER_MIN)
#define GAP_MARGIN_MS (5 * MS_PER_MIN)
#define WITHOUT_SLOT_MS MS_PER_HOUR
#define NEAR_MS (90 * MS_PER_SEC)

bool waker_init(Waker *waker, Sched *sched) {
    *waker = (Waker){.sched = sched, .stale = true, .noted_id = -1};
    return rings_init(&waker->timers, 1, sched->table.capacity);
}

void waker_deinit(Waker *waker) {
    rings_deinit(&waker->timers);
}

void waker_note(Waker *waker, const Timer *timer) {
    uint32_t slot = table_slot(&waker->sched->table, timer);
    bool listed = rings_contain(&waker->timers, slot),
         wanted = timer->options.wake && !timer->hidden;

    waker->stale |= listed || wanted;
    waker->had_one |= wanted && !timer->paused;
    if (wanted && !listed)
        rings_append(&waker->timers, 0, slot);
    else if (!wanted)
        rings_remove(&waker->timers, slot);
}

bool waker_has_timers(const Waker *waker) {
    return rings_first(&waker->timers, 0) != NO_SLOT;
}

/* Work that does not get done must not keep the device on, nor bring it back every minute. */
static int64_t wake_in_ms(const Timer *timer, const Clocks *clocks) {
    int64_t age_ms = timer_age_ms(timer, clocks), wake_us = run_due_us(timer, clocks);

    if (run_is_in_flight(timer) || wake_us < (age_ms - RECENT_MS) * US_PER_MS)
        wake_us = timer->options.schedule.kind == SCHEDULE_ONCE ? NEVER
                                                                : slots_upcoming_us(timer, clocks);
    return wake_us == NEVER ? WITHOUT_SLOT_MS : max64(0, wake_us / US_PER_MS - age_ms);
}

WakeUp waker_next(const Waker *waker, int64_t max_gap_ms) {
    WakeUp first = {NULL, NEVER};

    for (uint32_t slot = rings_first(&waker->timers, 0); slot != NO_SLOT;
         slot = rings_next(&waker->timers, slot)) {
        const Timer *timer = table_at(&waker->sched->table, slot);
        int64_t in_ms = timer->paused ? NEVER : wake_in_ms(timer, &waker->sched->clocks);

        if (in_ms < first.in_ms ||
            (first.timer && in_ms == first.in_ms && timer->id < first.timer->id))
            first = (WakeUp){timer, in_ms};
    }
    first.in_ms = min64(first.in_ms, min64(LONGEST_MS, max64(0, max_gap_ms - GAP_MARGIN_MS)));
    return first;
}

bool waker_has_slot_near(const Waker *waker) {
    for (uint32_t slot = rings_first(&waker->timers, 0); slot != NO_SLOT;
         slot = rings_next(&waker->timers, slot)) {
        const Timer *timer = table_at(&waker->sched->table, slot);

        if (!timer->paused && slots_are_near(timer, &waker->sched->clocks, NEAR_MS))
            return true;
    }
    return false;
}

void waker_publish(Waker *waker, WakeUp next, const char *socket, const KeeperConfig *config,
                   Log *log) {
    WakeNote note = wake_note_of(next.timer ? next.timer->name : "", next.in_ms,
                                 config->wake_early_us / US_PER_MS, config->rtc_folder);
    int64_t id = next.timer ? next.timer->id : 0;

    waker->stale = false;
    if (id == waker->noted_id && waker->error == 0 && note.early_ms == waker->noted_early_ms &&
        (id == 0 || llabs(note.boot_ms - waker->noted_boot_ms) < MS_PER_SEC))
        return;
    int error = wake_note_write(socket, &note, waker->had_one);
    if (error != 0 && error != waker->error)
        log_write(log, LOG_EVENT_ERROR, "",
                  "Cannot note the next wake-up in wake/ beside the socket: %s. "
                  "After a power-off the device may not come back in time.",
                  strerror(error));
    waker->error = error;
    waker->noted_id = id;
    waker->noted_early_ms = note.early_ms;
    waker->noted_boot_ms = note.boot_ms;
}
