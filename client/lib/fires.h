/* Runs a timer's callback for its fire, and acks it. */
#pragma once

#include "client.h"

/* `final`: it is the last of a calendar timer, which then ends as a one-shot does. */
int fires_on_fire(nosh_client *client, const nosh_fire *fire, bool final);
/* A fire was dropped, so it gets no callback. */
void fires_on_expired(nosh_client *client, const char *name, int64_t id);
void fires_on_removed(nosh_client *client, const char *name, int64_t id);
