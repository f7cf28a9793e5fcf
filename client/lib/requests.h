/* The requests that are about no single timer. */
#pragma once

#include "client.h"

/* The requests and events of publish and watch. */

/* The link must have room. */
void bus_publish(nosh_client *client, const char *topic, const char *json);
/* Asks for the watches that the daemon does not have yet. */
void bus_request(nosh_client *client);

int bus_on_disconnect(nosh_client *client);
int bus_on_reply(nosh_client *client, Span id, Span error);
int bus_on_event(nosh_client *client, const nosh_event *event);

/* What the client asks about the daemon's clock, and `advance`, which moves a simulated one. */

/* Asks, unless this connection has. The link must have room. */
void daemon_clock_ask(nosh_client *client);
/* Call it when the link's wake-up rings. It asks again if the power-off was pending. */
void daemon_clock_retry(nosh_client *client);
/* The link must have room. */
void daemon_clock_advance(nosh_client *client, int64_t ms, bool off);

bool daemon_clock_is_reply(Span id);
int daemon_clock_on_reply(nosh_client *client, Span id, Span result, Span error);
int daemon_clock_on_disconnect(nosh_client *client);
