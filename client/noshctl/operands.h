/* Requests about the timers that a command line names. */
#pragma once

#include "args.h"
#include "shared/rpc_client.h"

/* Calls a method on the timer that `word` names, and reports a failure. */
Status call_on_timer(RpcClient *rpc, const char *method, const char *word, json_t **timer);

/* Runs `act` for every word, even after one has failed. Returns the first failure. */
Status for_each_word(RpcClient *rpc, const Args *args,
                     Status (*act)(RpcClient *, const Args *, const char *));

/* It prints what is wrong. `what` is as in "job name". */
Status args_check_name(const char *what, const char *name);

/* The parameters that name a timer: by id if the word is a number. */
Status args_timer(const char *word, json_t **params);
/* The parameters of `list` and `watch`, or NULL. */
json_t *args_match(const Args *args);
/*
 * A job's timer belongs to the job. This refuses to have it changed, or with `removes` cancelled.
 * `timer` may be NULL.
 */
Status args_check_no_job(const RpcClient *rpc, const json_t *timer, const char *name, bool removes);
/* The parameters of `register`, for the timer in words[0]. It checks them with what that keeps. */
Status args_registration(RpcClient *rpc, const Args *args, json_t **params);

/* Prints what is wrong with its schedule. `before` is as in WindowContext. */
Status args_check_timing(const Job *job, const Job *before, ParsedCalendar *parsed);
