/*
 * The timekeeper moves the virtual clock, reads the other clocks, and says how much to credit for a
 * power-off. It knows no timer and no disk: the caller of timekeeper_update() hands out the credit.
 *
 * A `boot_us` here is on the boot-time clock, which under --simulate is the simulated one.
 */
#pragma once

#include "base/fs.h"
#include "core/checkpoint.h"
#include "os/log.h"
#include "time/rtcs.h"
#include "wire/notes.h"

enum { SAVE_INTERVAL_AUTO = 0 };

typedef struct TimekeeperConfig {
    bool simulate;
    bool simulate_date; /* the date is simulated too, and starts at `date_ms` */
    int64_t date_ms;
    const char *boot_id_path; /* NULL for the kernel's */
    char rtc_directory[DIRECTORY_PATH_MAX];
    int64_t rtc_wait_us, max_gap_us, save_interval_us, wake_early_us;
} TimekeeperConfig;

typedef struct Timekeeper {
    const TimekeeperConfig *config;
    Gap *gap;
    Log *log;

    char boot_id[BOOT_ID_MAX + 1];
    int64_t boot_us;   /* now */
    int64_t offset_us; /* the virtual clock less the boot-time clock */
    int64_t started_boot_us, updated_boot_us, read_boot_us, stepped_boot_us;
    int64_t powered_boot_us; /* when the power came on: 0, unless a test has made up this boot */
    int64_t saved_wall_ms;   /* the system clock at the last save of the boot before, or 0 */
    bool is_new_boot;        /* no earlier daemon has settled this boot's gap */
    bool rtc_is_local;       /* the RTCs keep local time */
    char compared_rtc[RTC_NAME_MAX + 16]; /* the last that the system clock was compared with */
    int64_t awaits_step_until_boot_us;    /* see compare_with_rtc() */
    bool settling; /* the RTC that was there at start has yet to tick, so timers must wait */
    bool stale;    /* a clock has changed: call timekeeper_update() */
    bool unsaved;  /* an anchor has changed; clear this when saving */

    Rtcs rtcs;
    Readings readings; /* the latest */
    const Rtc *rtc;    /* the one that `status` shows, or NULL */
    int64_t read_real_us;
    BoardClock board; /* set it before timekeeper_start() */
    Sleeps sleeps;

    int64_t date_offset_ms; /* the simulated date less the boot-time clock */
    bool date_is_synchronized;
} Timekeeper;

/* It borrows all three. */
bool timekeeper_init(Timekeeper *timekeeper, const TimekeeperConfig *config, Gap *gap, Log *log,
                     ErrorMessage *why);

/* Goes on from the last save. Call timekeeper_update() next. */
StartKind timekeeper_start(Timekeeper *timekeeper, const Checkpoint *last, bool has_clocks);

/* Brings boot_us up to now. */
void timekeeper_tick(Timekeeper *timekeeper);

static inline int64_t timekeeper_virtual_us(const Timekeeper *timekeeper) {
    return timekeeper->boot_us + timekeeper->offset_us;
}

/* The system clock, or the simulated date. */
int64_t timekeeper_wall_ms(const Timekeeper *timekeeper);

/* Whether calendar timers may use that clock, and how far it is ahead of the virtual clock. */
bool timekeeper_knows_date(const Timekeeper *timekeeper);
int64_t timekeeper_date_offset_us(const Timekeeper *timekeeper);

/* Reads the clocks and updates the anchors. The virtual clock moves on by the credit. */
Credit timekeeper_update(Timekeeper *timekeeper);
int64_t timekeeper_next_update_boot_us(const Timekeeper *timekeeper);

/* The system clock has been stepped. */
void timekeeper_note_step(Timekeeper *timekeeper);
/* Reads the clocks for `status`, at most once a second. */
void timekeeper_check_clocks(Timekeeper *timekeeper);

/* How far the RTC is ahead of the system clock. It has to be believed. */
int64_t timekeeper_rtc_lead_ms(const Timekeeper *timekeeper);
/* Whether the system clock has been behind the RTC since a boot, so that root should set it. */
bool timekeeper_date_stood_still(const Timekeeper *timekeeper);
/* Whether it is more than an hour behind. */
bool timekeeper_time_of_day_is_wrong(const Timekeeper *timekeeper);

/* Whether RTCWaitSec is over. */
bool timekeeper_has_waited(const Timekeeper *timekeeper);
/* The state of the gap as `status` shows it. */
GapState timekeeper_gap_state(const Timekeeper *timekeeper);

/* How often the anchors are worth saving. */
int64_t timekeeper_save_interval_us(const Timekeeper *timekeeper);
/* Its part of a Checkpoint. */
Checkpoint timekeeper_checkpoint(const Timekeeper *timekeeper);

/* For --simulate: time with the power on, time with it off, and a step of the date. */
void timekeeper_advance(Timekeeper *timekeeper, int64_t ms);
Credit timekeeper_stage_gap(Timekeeper *timekeeper, int64_t ms);
void timekeeper_set_date(Timekeeper *timekeeper, int64_t unix_ms, bool synchronized);
