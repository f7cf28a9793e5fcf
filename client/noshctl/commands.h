/*
 * The commands, but for those of jobs. Each gets the words after its own name, and prints its
 * result or its error.
 */
#pragma once

#include "common/words.h"

Status command_status(Rpc *rpc, const Args *args);
Status command_list(Rpc *rpc, const Args *args);
Status command_history(Rpc *rpc, const Args *args);
Status command_show(Rpc *rpc, const Args *args);
Status command_register(Rpc *rpc, const Args *args);
Status command_run(Rpc *rpc, const Args *args);
Status command_cancel(Rpc *rpc, const Args *args);
Status command_pause(Rpc *rpc, const Args *args);
Status command_resume(Rpc *rpc, const Args *args);
Status command_trigger(Rpc *rpc, const Args *args);
Status command_watch(Rpc *rpc, const Args *args);
Status command_publish(Rpc *rpc, const Args *args);
Status command_calendar(Rpc *rpc, const Args *args);
Status command_advance(Rpc *rpc, const Args *args);
Status command_wake(Rpc *rpc, const Args *args);
Status command_sleep(Rpc *rpc, const Args *args);
