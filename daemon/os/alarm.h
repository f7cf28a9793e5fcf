/*
 * The two timerfds: the alarm, absolute on CLOCK_BOOTTIME, and one that never expires and only
 * reports steps of the system clock. Watch the alarm edge-triggered: it is never read, because
 * setting it again clears it.
 */
#pragma once

#include "base/base.h"

typedef struct Alarm {
    int fd;
    int64_t set_boot_us; /* NEVER if it is not set, or has rung */
} Alarm;

/* On failure `fd` is negative and errno says why. */
Alarm alarm_open(void);
void alarm_set(Alarm *alarm, int64_t boot_us);
void alarm_rang(Alarm *alarm);

/* A descriptor that becomes readable when the system clock is set or the machine resumes. */
int step_watch_open(void);
void step_watch_clear(int fd);
