/* `noshctl job`: a held timer, and the unit that runs its command whenever it is due. */
#pragma once

#include "common/operands.h"

Status command_job_add(RpcClient *rpc, const Args *args);
Status command_job_remove(RpcClient *rpc, const Args *args);
Status command_job_check(RpcClient *rpc, const Args *args);
Status command_job_preview(RpcClient *rpc, const Args *args);
Status command_job_apply(RpcClient *rpc, const Args *args);
Status command_job_starter(RpcClient *rpc, const Args *args);
Status command_job_restore(RpcClient *rpc, const Args *args);
Status command_job_migrate(RpcClient *rpc, const Args *args);
Status command_job_stopper(RpcClient *rpc, const Args *args);
