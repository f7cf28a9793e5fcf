/* A client's life: opening, closing, and the way from a line of the daemon's to a callback. */
#pragma once

#include "client.h"

/* Sends what is waiting, unless a dispatch is under way and will. */
void dispatch_push(nosh_client *client);
