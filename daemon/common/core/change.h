/* What changes a timer from outside: its clients, and the clocks. */
#pragma once

#include "core/checkpoint.h"
#include "core/run.h"
#include "core/timer.h"

/* What clients do to a timer. Nothing here touches a queue: call sched_requeue() afterwards. */

/* Starts a zeroed timer that has its options, at the age 0. */
void change_start(Timer *timer, const Clocks *clocks);
/* Starts one that has just been added again, paused, so that it has claimed no window. */
void change_start_paused(Timer *timer, const Clocks *clocks);
/* What the old options pointed to is the caller's to free. */
AttemptReport change_options(Timer *timer, const Clocks *clocks, const TimerOptions *options);
void change_pause(Timer *timer, const Clocks *clocks);
/* Ends a pause, a stop, or both. */
void change_resume(Timer *timer, const Clocks *clocks);
/* Takes back one of the last three, given a copy that has been told of every ClockChange since. */
void change_revert(Timer *timer, const Clocks *clocks, const Timer *before);

/* since_ms: for a periodic timer with no fire in flight. */
void change_cursor(Timer *timer, const Clocks *clocks, int64_t cursor_ms);

/* What a boot, a credit and a step of the date do to a timer. Timers are told, and never guess. */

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
