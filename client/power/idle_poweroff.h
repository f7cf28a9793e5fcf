/* Powers the device off once nothing needs it, and only if it can come back. */
#pragma once

#include "shared/rpc.h"

typedef struct IdlePoweroff {
    RpcClient *rpc;
    int64_t max_wait_ms; /* for work */
    bool at_boot;        /* so there is first a minute in which to log in */
    bool (*is_job)(const char *name, uid_t owner, const char *socket);
    /* Adds the name of a job whose `off` has yet to succeed. Returns whether there is one. */
    bool (*find_unfinished_off)(const char *socket, Text *name);
    /* Adds the name of a job with `wake` that has had its last slot. Returns whether there is one.
     */
    bool (*find_finished_wake_job)(RpcClient *rpc, Text *name);
    void (*say)(const char *sentence);
} IdlePoweroff;

/* Prints why not, if it refuses. */
Status idle_poweroff_run(const IdlePoweroff *poweroff);
