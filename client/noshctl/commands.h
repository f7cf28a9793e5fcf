/* The commands. Each gets the words after its own name, and prints its result or its error. */
#pragma once

#include "rpc.h"

/* commands.c */
Status command_status(Rpc *rpc, const Args *args);
Status command_list(Rpc *rpc, const Args *args);
Status command_show(Rpc *rpc, const Args *args);
Status command_register(Rpc *rpc, const Args *args);
Status command_cancel(Rpc *rpc, const Args *args);
Status command_pause(Rpc *rpc, const Args *args);
Status command_resume(Rpc *rpc, const Args *args);
Status command_trigger(Rpc *rpc, const Args *args);
Status command_watch(Rpc *rpc, const Args *args);
Status command_publish(Rpc *rpc, const Args *args);
Status command_advance(Rpc *rpc, const Args *args);

/* Runs `act` for every word, even after one has failed. Returns the first failure. */
Status for_each_word(Rpc *rpc, const Args *args, Status (*act)(Rpc *, const Args *, const char *));

/* Prints the result if --json was given, and returns whether it was. */
bool printed_as_json(const Args *args, json_t *result);

/* run.c. With --once it can return any exit status of its command. */
Status command_run(Rpc *rpc, const Args *args);

/* job.c */
Status command_job_add(Rpc *rpc, const Args *args);
Status command_job_remove(Rpc *rpc, const Args *args);
