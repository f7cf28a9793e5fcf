/*
 * A device with a true clock that the daemon never sees. It takes the place of the functions by
 * which the daemon reads its clocks and syncs its disk; all above those is the real thing.
 */
#pragma once

#include "base/rtc.h"

typedef enum Health {
    HEALTH_SOUND,
    HEALTH_MISSING,
    HEALTH_UNSET,
    HEALTH_STOPPED,
    HEALTH_LOOSE_WIRE,
    N_HEALTHS,
} Health;

typedef struct World {
    int64_t true_us, booted_true_us;
    int64_t boots, drift_ppm;
    int64_t wall_less_boot_us;
    bool synchronized;

    RtcDevice chip;
    Health health;
    int64_t chip_ahead_us, appears_boot_us;
    int noise;       /* one reading in this many is wrong, but never two close together; or 0 */
    int sound_reads; /* since the last wrong one */
} World;

extern World world;

/* Lets true time pass until the boot-time clock reads this. */
void world_run_until(int64_t boot_us);
void world_set_wall(int64_t wall_us);
