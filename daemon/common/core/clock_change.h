/* What a boot, a credit and a step of the date do to a timer. Timers are told, and never guess. */
#pragma once

#include "core/checkpoint.h"
#include "core/timer.h"

typedef struct ClockChange {
    StartKind start;                     /* START_SAME_BOOT if this is no boot */
    Credit credit;                       /* moves the virtual clock, and the date with it */
    int64_t step_us;                     /* moves the date alone */
    bool has_date, time_of_day_is_wrong; /* after the change */
    bool rezoned;
} ClockChange;

void clock_change_apply(Clocks *clocks, const ClockChange *change);
/* Call this next for each timer, and for each copy of one that may be restored. */
void clock_change_apply_to_timer(Timer *timer, const Clocks *clocks, const ClockChange *change);
