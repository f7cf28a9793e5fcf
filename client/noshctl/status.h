/* `noshctl status`, whose warnings `noshctl report` gives too. */
#pragma once

#include "common/operands.h"

Status command_status(RpcClient *rpc, const Args *args);
/* Adds those about the jobs and the alarms to the `warnings` of a daemon on this machine. */
Status status_add_warnings(RpcClient *rpc, json_t *status);
