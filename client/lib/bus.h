/* The requests and events of publish and watch. */
#pragma once

#include "client.h"

/* The link must have room. */
void bus_publish(nosh_client *client, const char *topic, const char *json);
/* Asks for the watches that the daemon does not have yet. */
void bus_request(nosh_client *client);

int bus_on_disconnect(nosh_client *client);
int bus_on_reply(nosh_client *client, Span id, Span error);
int bus_on_event(nosh_client *client, const nosh_event *event);
