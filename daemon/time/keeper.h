/*
 * The timekeeper moves the virtual clock, reads the other clocks, and says what a power-off was
 * worth. It knows no timer and no disk: whoever asks it to look hands out the credit.
 *
 * A `boot_us` here is on the boot-time clock, which under --simulate is the simulated one.
 */
#pragma once

#include "core/moment.h"
#include "os/log.h"
#include "wire/folder.h"

enum {
    SAVE_INTERVAL_AUTO = 0
};

typedef struct KeeperConfig {
    bool simulate;
    const char *boot_id_path;
    char rtc_folder[FOLDER_PATH_MAX];
    int64_t rtc_wait_us, max_gap_us, save_interval_us;
} KeeperConfig;

typedef struct Keeper {
    const KeeperConfig *config;
    Gap *gap;
    Log *log;

    char boot_id[BOOT_ID_MAX + 1];
    int64_t boot_us;   /* now */
    int64_t offset_us; /* the virtual clock less the boot-time clock */
    int64_t started_boot_us, looked_boot_us;
    bool stepped; /* set this when a clock has been stepped */

    Readings readings; /* the latest */
    int64_t read_real_us;
} Keeper;

/* It borrows all three. */
bool keeper_init(Keeper *keeper, const KeeperConfig *config, Gap *gap, Log *log, Why *why);

/* Goes on from the last save. Returns whether that was in another boot. Look next. */
bool keeper_start(Keeper *keeper, const Moment *last, bool has_clocks);

/* Brings boot_us up to now. */
void keeper_tick(Keeper *keeper);

static inline int64_t keeper_virtual_us(const Keeper *keeper) {
    return keeper->boot_us + keeper->offset_us;
}

/* Reads the clocks and renews the anchors. The virtual clock moves on by the credit. */
Credit keeper_look(Keeper *keeper);
int64_t keeper_next_look_boot_us(const Keeper *keeper);

/* Reads the RTC for `status`, at most once a second. */
void keeper_check_rtc(Keeper *keeper);

/* How often the anchors are worth saving. */
int64_t keeper_save_interval_us(const Keeper *keeper);
/* Its part of a Moment. */
Moment keeper_moment(const Keeper *keeper);

/* For --simulate: time with the power on, and off. */
void keeper_advance(Keeper *keeper, int64_t ms);
Credit keeper_stage_gap(Keeper *keeper, int64_t ms);
