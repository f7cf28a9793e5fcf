/*
 * The timekeeper moves the virtual clock, and does what the passing of time asks for besides
 * fires: it looks at the RTC, credits gaps and starts the periodic save.
 *
 * A `boot_us` here is on the boot-time clock, which under --simulate is the simulated one.
 */
#pragma once

#include "control/changes.h"
#include "control/config.h"
#include "os/log.h"
#include "store/store.h"

typedef struct Keeper {
    const Config *config;
    Sched *sched;
    Store *store;
    Changes *changes;
    Log *log;

    char boot_id[BOOT_ID_MAX + 1];
    int64_t boot_us;   /* now */
    int64_t offset_us; /* the virtual clock less the boot-time clock */
    int64_t started_boot_us, looked_boot_us, saved_boot_us;
    bool stepped; /* set this when a clock has been stepped */

    Readings readings; /* the latest */
    int64_t read_real_us;
    int store_error;
    uint32_t warned; /* see control/warnings.c */
} Keeper;

/* Takes up the time where the loaded state left it. Set the pointers and boot_id first. */
void keeper_start(Keeper *keeper);

/* Brings boot_us and the scheduler's clock up to now. */
void keeper_tick(Keeper *keeper);

void keeper_do_chores(Keeper *keeper);
int64_t keeper_next_chore_boot_us(const Keeper *keeper);

/* Renews the anchors, and saves them with every cursor. */
void keeper_save(Keeper *keeper);
/* Call it when a save has ended. */
void keeper_note_save(Keeper *keeper);
int64_t keeper_save_interval_us(const Keeper *keeper);
Moment keeper_moment(const Keeper *keeper);

/* Reads the RTC for `status`, at most once a second. */
void keeper_check_rtc(Keeper *keeper);

/* For --simulate. */
void keeper_advance(Keeper *keeper, int64_t ms, bool off);
