/* Why `sleep` refuses to power off, and the warning that `status` gives about that. */
#pragma once

#include "power/alarms.h"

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

/* The checks that need no privilege and ask no chip. */
bool wake_setup_is_complete(const WakeSetup *setup, ErrorMessage *why);
/* Those that ask the chips, just before the power-off. */
bool wake_setup_has_clocks(const WakeSetup *setup, ErrorMessage *why);

/* Leaves the reason for a refusal that only an attempt can find, for `status`. NULL removes it. */
void refusal_save(const char *socket, const char *reason);

bool sleep_service_is_enabled(void);
/* Adds a warning if the sleep service refuses to power off, or will when it next tries. */
void refusal_warn(const WakeSetup *setup, Strings *warnings);
