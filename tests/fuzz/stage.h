/* A whole server in simulated time, in a scratch folder that is the current one. */
#pragma once

#include "server/server.h"

/* On the state that the last one left. It listens on "socket". */
Server *stage_server(void);
