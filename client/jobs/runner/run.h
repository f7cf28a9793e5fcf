/* `noshctl run`: a handler that runs a command for each fire. */
#pragma once

#include "common/words.h"

/* With --once it can return any exit status of its command. */
Status command_run(Rpc *rpc, const Args *args);
