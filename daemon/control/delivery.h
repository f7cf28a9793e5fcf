/* The fire path: from the queue to the handler, the watchers and the log. It never allocates. */
#pragma once

#include "control/server.h"

/* Fires a bounded number of the timers that are due. */
void delivery_pass(Server *server);
/* Fires this one ahead of the queue, if it is due. */
void delivery_offer(Server *server, Timer *timer);

/* Settles the fire in flight. Returns whether that must reach the disk before an ack is answered.
 */
bool delivery_accept(Server *server, Timer *timer);
void delivery_fail(Server *server, Timer *timer, const char *reason);
