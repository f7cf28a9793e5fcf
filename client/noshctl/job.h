/* `noshctl job`: a held timer, and the unit that runs its command whenever it is due. */
#pragma once

#include "common/words.h"

Status command_job_add(Rpc *rpc, const Args *args);
Status command_job_remove(Rpc *rpc, const Args *args);
Status command_job_check(Rpc *rpc, const Args *args);
Status command_job_apply(Rpc *rpc, const Args *args);
Status command_job_starter(Rpc *rpc, const Args *args);
Status command_job_stopper(Rpc *rpc, const Args *args);
