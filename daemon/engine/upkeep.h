/*
 * What the passing of time asks for besides fires: it brings the keeper's clock and credits to the
 * timers, starts the periodic save, and takes each save's steps. The rest of the engine knows no
 * clock but the scheduler's.
 */
#pragma once

#include "calendar/date.h"
#include "engine/changes.h"
#include "os/warnings.h"
#include "time/keeper.h"

typedef struct Upkeep {
    /* Borrowed. Set these before upkeep_start(). */
    Keeper *keeper;
    Timers *timers;
    Changes *changes;

    int64_t wakeups; /* by the daemon's own alarm; the loop counts them */
    int64_t wall_less_boot_us, saved_boot_us, checked_boot_us;
    bool holding; /* saved timers neither fire nor may be changed; the end of a save follows it */
    bool booting; /* the gap of a new boot is still pending */
    bool woken;   /* when it no longer was, waker_has_slot_near() */
    ZoneStamp zone;
    int store_error;
    uint32_t warned; /* see warnings_log_new() */
} Upkeep;

/* Takes up the time where the loaded state left it. */
void upkeep_start(Upkeep *upkeep);

/* Brings the scheduler's clock up to now. */
void upkeep_tick(Upkeep *upkeep);

void upkeep_do_chores(Upkeep *upkeep);
int64_t upkeep_next_chore_boot_us(const Upkeep *upkeep);

/* Takes up a change of the time zone, or of the date, that nothing has reported. */
void upkeep_check_date(Upkeep *upkeep);

/* Looks at the clocks, and saves their anchors with every cursor. */
void upkeep_save(Upkeep *upkeep);
/* Takes a step of the store. If a save has ended it returns true: call changes_settle() then. */
bool upkeep_step_store(Upkeep *upkeep);

/* All that is wrong right now. */
void upkeep_warn(Upkeep *upkeep, Warnings *warnings);

WakeUp upkeep_next_wake_up(const Upkeep *upkeep);

/* For --simulate. */
void upkeep_advance(Upkeep *upkeep, int64_t ms, bool off);
void upkeep_set_date(Upkeep *upkeep, int64_t unix_ms, bool synchronized);
