/* What a boot, a credit and a step of the date do to a timer. They are told, never guessed. */
#pragma once

#include "core/moment.h"
#include "core/timer.h"

typedef struct Shift {
    Start start;                         /* START_SAME_BOOT for none */
    Credit credit;                       /* moves the virtual clock, and the date with it */
    int64_t step_us;                     /* moves the date alone */
    bool has_date, time_of_day_is_wrong; /* afterwards */
    bool rezoned;
} Shift;

void shift_clocks(Clocks *clocks, const Shift *shift);
/* After that, for each timer and for each copy that may be gone back to. */
void shift_timer(Timer *timer, const Clocks *clocks, const Shift *shift);
