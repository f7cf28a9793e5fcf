/*
 * Which connection serves which timer.
 *
 * A handler's fires are never dropped, and its buffer is bounded. So while it is congested its due
 * timers are parked: they go on ageing, and fire with all that time once it reads again.
 */
#pragma once

#include "control/connection.h"

/* NULL if the timer is not served. */
Connection *handlers_find(const Server *server, const Timer *timer);

bool handlers_serve_any(const Connection *connection);

void handlers_attach(Connection *handler, Timer *timer);
void handlers_detach(Server *server, Timer *timer);

/* The connection stops serving everything. Its fires in flight have failed. */
void handlers_leave(Connection *handler);

void handlers_park(Connection *handler, Timer *timer);
bool handlers_have_parked(const Connection *handler);
/* Fires up to `most` parked timers while the handler has room, and returns how many. */
int handlers_unpark(Connection *handler, int most);
