/* `noshctl status`, whose warnings `noshctl report` gives too. */
#pragma once

#include "common/operands.h"

Status command_status(RpcClient *rpc, const Args *args);
/* For a daemon on this machine: finds its own warnings, and those about the jobs and the alarms. */
Status status_find_warnings(RpcClient *rpc, const json_t *status, Strings *warnings);
