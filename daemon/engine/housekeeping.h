/*
 * The work that time brings besides fires. It passes the timekeeper's clock and credits on to the
 * timers, starts the periodic save, and takes the steps of each save. The rest of the engine knows
 * only the scheduler's clock.
 */
#pragma once

#include "calendar/date.h"
#include "engine/pending_changes.h"
#include "os/log.h"
#include "time/timekeeper.h"

typedef struct Housekeeping {
    /* Borrowed. Set these before housekeeping_start(). */
    Timekeeper *timekeeper;
    Timers *timers;
    PendingChanges *changes;

    int64_t wakeups; /* by the daemon's own timerfd; the loop counts them */
    int64_t wall_less_boot_us, saved_boot_us, checked_boot_us;
    /* Saved timers may neither fire nor be changed. A save always follows. */
    bool blocks_saved_timers;
    bool woken; /* a wake timer had a slot near when this boot's gap stopped being pending */
    ZoneStamp zone;
    int store_error;
    uint32_t warned; /* see warnings_log_new() */
} Housekeeping;

/* Goes on from the time at which the loaded state was saved. */
void housekeeping_start(Housekeeping *housekeeping);

/* Brings the scheduler's clock up to now. */
void housekeeping_tick(Housekeeping *housekeeping);

void housekeeping_run(Housekeeping *housekeeping);
int64_t housekeeping_next_boot_us(const Housekeeping *housekeeping);

/* Notices a change of the time zone, or of the date, that nothing has reported. */
void housekeeping_check_date(Housekeeping *housekeeping);

/* Reads the clocks, and saves their anchors and every timer's cursor. */
void housekeeping_save(Housekeeping *housekeeping);
/* Takes a step of the store. If a save has ended it returns true: call changes_settle() then. */
bool housekeeping_step_store(Housekeeping *housekeeping);

/* Adds a warning for everything that is wrong right now. */
void housekeeping_warn(Housekeeping *housekeeping, Warnings *warnings);

WakeUp housekeeping_next_wake_up(const Housekeeping *housekeeping);

/* For --simulate. */
void housekeeping_advance(Housekeeping *housekeeping, int64_t ms, bool off);
void housekeeping_set_date(Housekeeping *housekeeping, int64_t unix_ms, bool synchronized);
