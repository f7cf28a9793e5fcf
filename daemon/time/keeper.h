/*
 * The timekeeper moves the virtual clock, reads the other clocks, and says what a power-off was
 * worth. It knows no timer and no disk: whoever asks it to look hands out the credit.
 *
 * A `boot_us` here is on the boot-time clock, which under --simulate is the simulated one.
 */
#pragma once

#include "base/folder.h"
#include "core/moment.h"
#include "os/log.h"
#include "time/rtcs.h"
#include "wire/board_note.h"

enum { SAVE_INTERVAL_AUTO = 0 };

typedef struct KeeperConfig {
    bool simulate;
    bool simulate_date; /* and then it is `date_ms` at the start */
    int64_t date_ms;
    const char *boot_id_path; /* NULL for the kernel's */
    char rtc_folder[FOLDER_PATH_MAX];
    int64_t rtc_wait_us, max_gap_us, save_interval_us, wake_early_us;
} KeeperConfig;

typedef struct Keeper {
    const KeeperConfig *config;
    Gap *gap;
    Log *log;

    char boot_id[BOOT_ID_MAX + 1];
    int64_t boot_us;   /* now */
    int64_t offset_us; /* the virtual clock less the boot-time clock */
    int64_t started_boot_us, looked_boot_us, read_boot_us, stepped_boot_us;
    bool settling; /* the chip that was there at start has yet to tick, and timers must wait */
    bool stale;    /* a clock has changed: look now */
    bool unsaved;  /* an anchor has changed; clear this when saving */

    Rtcs rtcs;
    Readings readings; /* the latest */
    const Rtc *rtc;    /* the one to tell people of, or NULL */
    int64_t read_real_us;
    BoardClock board; /* set it before keeper_start() */
    Sleeps sleeps;

    int64_t date_offset_ms; /* the simulated date less the boot-time clock */
    bool date_is_synchronized;
} Keeper;

/* It borrows all three. */
bool keeper_init(Keeper *keeper, const KeeperConfig *config, Gap *gap, Log *log, Why *why);

/* Goes on from the last save. Look next. */
Start keeper_start(Keeper *keeper, const Moment *last, bool has_clocks);

/* Brings boot_us up to now. */
void keeper_tick(Keeper *keeper);

static inline int64_t keeper_virtual_us(const Keeper *keeper) {
    return keeper->boot_us + keeper->offset_us;
}

/* The system clock, or the simulated date. */
int64_t keeper_wall_ms(const Keeper *keeper);

/* Whether calendar timers may go by it, and what it is ahead of the virtual clock. */
bool keeper_knows_date(const Keeper *keeper);
int64_t keeper_date_offset_us(const Keeper *keeper);

/* Reads the clocks and sees to the anchors. The virtual clock moves on by the credit. */
Credit keeper_look(Keeper *keeper);
int64_t keeper_next_look_boot_us(const Keeper *keeper);

/* The system clock has been stepped. */
void keeper_note_step(Keeper *keeper);
/* Reads the clocks for `status`, at most once a second. */
void keeper_check_clocks(Keeper *keeper);

/* Whether the RTC ran over the last power-off, while the system clock stood still and is behind. */
bool keeper_date_stood_still(const Keeper *keeper);

/* Whether that has left it more than an hour behind. */
bool keeper_time_of_day_is_wrong(const Keeper *keeper);

/* Whether RTCWaitSec is over. */
bool keeper_has_waited(const Keeper *keeper);
/* As people are told of it. */
GapState keeper_gap_state(const Keeper *keeper);

/* How often the anchors are worth saving. */
int64_t keeper_save_interval_us(const Keeper *keeper);
/* Its part of a Moment. */
Moment keeper_moment(const Keeper *keeper);

/* For --simulate: time with the power on, time with it off, and a step of the date. */
void keeper_advance(Keeper *keeper, int64_t ms);
Credit keeper_stage_gap(Keeper *keeper, int64_t ms);
void keeper_set_date(Keeper *keeper, int64_t unix_ms, bool synchronized);
