/* The kernel's clocks and timers. */
#pragma once

#include "base/base.h"
#include "base/text.h"
#include "core/checkpoint.h"

/* Readings of the machine's clocks. Nothing here sets one. */

int64_t clock_boot_us(void);
int64_t clock_wall_ms(void);
/* The system clock minus the boot-time clock. Never too high, so no calendar timer is early. */
int64_t clock_wall_less_boot_us(void);

/* Whether an NTP client keeps the system clock right. */
bool clock_is_synchronized(void);

bool clock_read_boot_id(const char *path, char id[BOOT_ID_MAX + 1], ErrorMessage *why);

/*
 * The two timerfds: the alarm, absolute on CLOCK_BOOTTIME, and one that never expires and only
 * reports steps of the system clock. Watch the alarm edge-triggered: it is never read, because
 * setting it again clears it.
 */

typedef struct LoopTimer {
    int fd;
    int64_t set_boot_us; /* NEVER if it is not set, or has rung */
} LoopTimer;

/* On failure `fd` is negative and errno says why. */
LoopTimer loop_timer_open(void);
void loop_timer_set(LoopTimer *alarm, int64_t boot_us);
void loop_timer_expired(LoopTimer *alarm);

/* A descriptor that becomes readable when the system clock is set or the machine resumes. */
int step_watch_open(void);
void step_watch_clear(int fd);
