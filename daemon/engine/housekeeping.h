/*
 * What the passing of time asks for besides fires: it brings the keeper's clock and credits to the
 * timers, starts the periodic save, and takes each save's steps. The rest of the engine knows no
 * clock but the scheduler's.
 */
#pragma once

#include "calendar/date.h"
#include "engine/pending_changes.h"
#include "os/warnings.h"
#include "time/timekeeper.h"

typedef struct Housekeeping {
    /* Borrowed. Set these before housekeeping_start(). */
    Timekeeper *timekeeper;
    Timers *timers;
    PendingChanges *changes;

    int64_t wakeups; /* by the daemon's own alarm; the loop counts them */
    int64_t wall_less_boot_us, saved_boot_us, checked_boot_us;
    bool blocks_saved_timers; /* saved timers neither fire nor may be changed; the end of a save
                                 follows it */
    bool booting;             /* the gap of a new boot is still pending */
    bool woken;               /* when it no longer was, wake_timers_has_slot_near() */
    ZoneStamp zone;
    int store_error;
    uint32_t warned; /* see warnings_log_new() */
} Housekeeping;

/* Takes up the time where the loaded state left it. */
void housekeeping_start(Housekeeping *housekeeping);

/* Brings the scheduler's clock up to now. */
void housekeeping_tick(Housekeeping *housekeeping);

void housekeeping_run(Housekeeping *housekeeping);
int64_t housekeeping_next_boot_us(const Housekeeping *housekeeping);

/* Takes up a change of the time zone, or of the date, that nothing has reported. */
void housekeeping_check_date(Housekeeping *housekeeping);

/* Looks at the clocks, and saves their anchors with every cursor. */
void housekeeping_save(Housekeeping *housekeeping);
/* Takes a step of the store. If a save has ended it returns true: call changes_settle() then. */
bool housekeeping_step_store(Housekeeping *housekeeping);

/* All that is wrong right now. */
void housekeeping_warn(Housekeeping *housekeeping, Warnings *warnings);

WakeUp housekeeping_next_wake_up(const Housekeeping *housekeeping);

/* For --simulate. */
void housekeeping_advance(Housekeeping *housekeeping, int64_t ms, bool off);
void housekeeping_set_date(Housekeeping *housekeeping, int64_t unix_ms, bool synchronized);
