/* A whole server in simulated time, in a scratch directory that is the current one. */
#pragma once

#include "server/server.h"

/* On the state that the last one left. It listens on "socket". */
Server *stage_server(void);
