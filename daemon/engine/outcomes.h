/* What follows from the record of an ended attempt: the counts, the log, the notices, the disk. */
#pragma once

#include "engine/timers.h"

typedef struct Ack {
    AckResult result;
    bool release;      /* the handler stops serving the timer */
    const char *cause; /* of an interruption, if more is known than that */
} Ack;

/* Settles the fire in flight. Returns whether that must reach the disk before it is answered. */
bool outcomes_ack(Timers *timers, Timer *timer, Ack ack);

/* These fires are not sent: one is past its deadline, and the other was staged in vain. */
void outcomes_drop(Timers *timers, Timer *timer, const Fire *fire);
void outcomes_unstage(Timers *timers, Timer *timer, const Fire *fire);

/* For a timer of which run_is_over(). */
void outcomes_end_over(Timers *timers, Timer *timer);

/* At start: settles the attempts that the last daemon left. Visits every timer. */
void outcomes_recover(Timers *timers, bool new_boot);
