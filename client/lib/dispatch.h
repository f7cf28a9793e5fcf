/* The way from the daemon to the caller's callbacks. */
#pragma once

#include "client.h"

/* A client's life: opening, closing, and the way from a line of the daemon's to a callback. */

/* Sends what is waiting, unless a dispatch is under way and will. */
void dispatch_push(nosh_client *client);
