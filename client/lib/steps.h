/* Takes each entry's next step, and works out from the reply which steps are left. */
#pragma once

#include "client.h"

void steps_request(nosh_client *client);
/* Lets the steps that were refused for now be taken again. */
void steps_retry(nosh_client *client);

void steps_on_disconnect(nosh_client *client);
int steps_on_reply(nosh_client *client, const char *name, Span result, Span error);
