/* What a boot, a credit and a step of the date do to a timer. They are told, never guessed. */
#pragma once

#include "core/checkpoint.h"
#include "core/timer.h"

typedef struct ClockChange {
    StartKind start;                     /* START_SAME_BOOT for none */
    Credit credit;                       /* moves the virtual clock, and the date with it */
    int64_t step_us;                     /* moves the date alone */
    bool has_date, time_of_day_is_wrong; /* afterwards */
    bool rezoned;
} ClockChange;

void clock_change_apply(Clocks *clocks, const ClockChange *change);
/* After that, for each timer and for each copy that may be gone back to. */
void clock_change_apply_to_timer(Timer *timer, const Clocks *clocks, const ClockChange *change);
