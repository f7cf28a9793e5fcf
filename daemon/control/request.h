/* JSON-RPC: from one line to a method, and from its result to a reply. */
#pragma once

#include "control/connection.h"

/*
 * Returns false if the request is not finished, and must be given again in a later turn. `cost` is
 * the work that it took, where a short request is 1.
 */
bool request_handle(Connection *connection, Span line, int *cost);

/* An error that answers no one request. */
void request_refuse(Connection *connection, ErrorCode code, const Why *why);
