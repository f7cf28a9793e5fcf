/*
 * What follows from an ended attempt: the counts, the log, the history, the notices and the save.
 */
#pragma once

#include "engine/timers.h"

typedef struct Ack {
    AckResult result;
    bool release;      /* the handler stops serving the timer */
    const char *cause; /* of an interruption, if more is known than that */
} Ack;

/* Settles the fire in flight. Returns whether that must reach the disk before it is answered. */
bool outcomes_ack(Timers *timers, Timer *timer, Ack ack);

/* For fires that are not sent: one that is too late, and a staged one that is taken back. */
void outcomes_drop(Timers *timers, Timer *timer, const Fire *fire);
void outcomes_unstage(Timers *timers, Timer *timer, const Fire *fire);

/* Removes a timer for which run_is_over() is true. */
void outcomes_end_over(Timers *timers, Timer *timer);

/* Ends as interrupted the attempt of a timer that awaits a rejoin. The timer may end with it. */
void outcomes_abandon(Timers *timers, Timer *timer);
/* Puts the fire of that age back in flight. Ask run_can_rejoin() first. */
void outcomes_rejoin(Timers *timers, Timer *timer, int64_t age_ms);

/* At start: settles the attempts that the last daemon left. Visits every timer. */
void outcomes_recover(Timers *timers, bool new_boot);
