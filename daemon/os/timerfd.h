/*
 * The two timerfds: the alarm, absolute on CLOCK_BOOTTIME, and one that never expires and only
 * reports steps of the system clock. Watch the alarm edge-triggered: it is never read, because
 * setting it again clears it.
 */
#pragma once

#include "base/base.h"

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
