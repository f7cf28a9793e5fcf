/* Talks to systemd over its own socket, which is quicker than systemctl and needs no bus. */
#pragma once

#include "base/text.h"

typedef enum StartResult {
    START_ACCEPTED, /* systemd has accepted the request */
    START_ALREADY_RUNNING,
    START_NO_ANSWER,
    START_REFUSED,
} StartResult;

/* `system` chooses the system's manager over the user's. The last two results set `why`. */
StartResult manager_start(bool system, const char *unit, ErrorMessage *why);

typedef struct UnitState {
    bool has_failed;
    bool is_stopped; /* it is inactive, has failed, or waits to be restarted */
    bool is_queued;  /* systemd is waiting to start or stop it */
    int exit_status; /* of a service's main process */
    char **required; /* the units that it requires, ended by NULL; may itself be NULL */
} UnitState;

/* Returns all zeros if systemd cannot be asked. */
UnitState manager_unit_state(bool system, const char *unit);
void unit_state_free(UnitState *state);
