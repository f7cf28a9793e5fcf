/* The next wake-up, from the daemon or from the notes that it leaves. */
#pragma once

#include "power/alarms.h"
#include "shared/rpc.h"

/* Its `name` is "" if no timer asks for one. */
WakeNote next_wake_from_status(const json_t *status);

/* False if there is no sound note. What `sleep` has promised comes before the daemon's. */
bool next_wake_read_notes(const char *socket, WakeNote *note);

/* Sets the alarms for it. With no timer, clears them if the last one has gone in this boot. */
Status next_wake_arm(const char *socket, const WakeNote *note, const Alarms *alarms);
