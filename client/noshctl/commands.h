/*
 * The commands, but for `status` and those of jobs. Each gets the words after its own name, and
 * prints its result or its error.
 */
#pragma once

#include "common/operands.h"

Status command_list(RpcClient *rpc, const Args *args);
Status command_history(RpcClient *rpc, const Args *args);
Status command_report(RpcClient *rpc, const Args *args);
Status command_show(RpcClient *rpc, const Args *args);
Status command_register(RpcClient *rpc, const Args *args);
Status command_run(RpcClient *rpc, const Args *args);
Status command_job_off(RpcClient *rpc, const Args *args);
Status command_cancel(RpcClient *rpc, const Args *args);
Status command_stop(RpcClient *rpc, const Args *args);
Status command_pause(RpcClient *rpc, const Args *args);
Status command_resume(RpcClient *rpc, const Args *args);
Status command_trigger(RpcClient *rpc, const Args *args);
Status command_watch(RpcClient *rpc, const Args *args);
Status command_publish(RpcClient *rpc, const Args *args);
Status command_calendar(RpcClient *rpc, const Args *args);
Status command_advance(RpcClient *rpc, const Args *args);
Status command_wake(RpcClient *rpc, const Args *args);
Status command_sleep(RpcClient *rpc, const Args *args);
