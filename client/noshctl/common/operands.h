/* Requests about the timers that a command line names. */
#pragma once

#include "common/args.h"
#include "shared/rpc.h"

/* Calls a method on the timer that `word` names, and reports a failure. */
Status call_on_timer(RpcClient *rpc, const char *method, const char *word, json_t **timer);

/* Runs `act` for every word, even after one has failed. Returns the first failure. */
Status for_each_word(RpcClient *rpc, const Args *args,
                     Status (*act)(RpcClient *, const Args *, const char *));
