/* `noshctl job`: a held timer, and the units that run its command whenever it is due. */
#pragma once

#include "base/rpc.h"

Status command_job_add(Rpc *rpc, const Args *args);
Status command_job_remove(Rpc *rpc, const Args *args);
