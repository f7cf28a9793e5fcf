/* How a fire ends, and all that follows: the counts, the log, the notices and the disk. */
#pragma once

#include "engine/timers.h"

typedef struct Ack {
    Outcome outcome;
    int code;     /* an exit status, or NO_CODE */
    bool release; /* the handler stops serving the timer */
} Ack;

/* Settles the fire in flight. Returns whether that must reach the disk before it is answered. */
bool outcomes_ack(Timers *timers, Timer *timer, Ack ack);
void outcomes_lose_handler(Timers *timers, Timer *timer);

/* The fire is past its deadline, and is not sent. */
void outcomes_drop(Timers *timers, Timer *timer, const Fire *fire);

/* For a timer of which sched_is_spent(). */
void outcomes_end_spent(Timers *timers, Timer *timer);

/* At start: settles the attempts that the last daemon left. Visits every timer. */
void outcomes_recover(Timers *timers, bool new_boot);
