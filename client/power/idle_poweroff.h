/* `noshctl sleep`: when it powers off, and when it refuses to. */
#pragma once

#include "power/alarms.h"
#include "shared/rpc_client.h"

/* Why `sleep` refuses to power off, and the warning that `status` gives about that. */

/* What decides whether the device would come back. */
typedef struct WakeSetup {
    const char *socket;
    const json_t *status; /* the daemon's */
    const Alarms *alarms;
    bool has_calendar;     /* among the wake timers */
    bool has_finished_job; /* with `wake`, so it is no mistake if no timer has that */
} WakeSetup;

/* Whether the timer wakes the device at a time of day. */
bool timer_wakes_by_calendar(const json_t *timer);

bool sleep_service_is_enabled(void);
/* Adds a warning if the sleep service refuses to power off, or will when it next tries. */
void refusal_warn(const WakeSetup *setup, Strings *warnings);

/* Powers the device off once nothing needs it, and only if it can come back. */

typedef struct IdlePoweroff {
    RpcClient *rpc;
    int64_t max_wait_ms; /* for work */
    bool at_boot;        /* so there is first a minute in which to log in */
    bool (*is_job)(const char *name, uid_t owner, const char *socket);
    /* Adds the name of a job whose `off` has yet to succeed. Returns whether there is one. */
    bool (*find_unfinished_off)(const char *socket, Text *name);
    /* Adds the name of a job with `wake` that has finished. Returns whether there is one. */
    bool (*find_finished_wake_job)(RpcClient *rpc, Text *name);
    void (*say)(const char *sentence);
} IdlePoweroff;

/* Prints why not, if it refuses. */
Status idle_poweroff_run(const IdlePoweroff *poweroff);
