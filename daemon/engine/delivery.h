/* The fire path: from the queue to the Outlet and the log, and back by an ack. It never allocates.
 */
#pragma once

#include "core/histogram.h"
#include "engine/timers.h"

typedef struct Delivery {
    Timers *timers;
    int64_t save_interval_us; /* a fire that covers this much is saved at once */
    int64_t backlog_since_us; /* when the due timers first did not fit in a pass, or NEVER */
    int64_t fires, skipped, dropped, failed;
    Histogram lateness_us;
} Delivery;

typedef struct Ack {
    bool ok;
    bool release; /* the handler stops serving the timer */
} Ack;

/* Fires a bounded number of the timers that are due. */
void delivery_pass(Delivery *delivery);
/* Fires up to `most` of the handler's parked timers while it can take them. Returns how many. */
int delivery_unpark(Delivery *delivery, const Client *handler, int most);

/* Settles the fire in flight. Returns whether that must reach the disk before it is answered. */
bool delivery_ack(Delivery *delivery, Timer *timer, Ack ack);
/* The client stops serving everything. Its fires in flight have failed. */
void delivery_leave(Delivery *delivery, const Client *handler);
