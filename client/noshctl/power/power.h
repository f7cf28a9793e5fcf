/* Switching the device off, and having it come back for its timers (docs/wake.md). */
#pragma once

#include "common/rpc.h"

Status command_wake(Rpc *rpc, const Args *args);
Status command_sleep(Rpc *rpc, const Args *args);
