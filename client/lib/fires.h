/* Runs a timer's callback for its fire, and acks it. */
#pragma once

#include "client.h"

int fires_on_fire(nosh_client *client, const nosh_fire *fire);
void fires_on_removed(nosh_client *client, const char *name, int64_t id);
