/*
 * Talks to systemd over its own socket, which is quicker than systemctl and needs no bus. `system`
 * chooses the system's manager over the user's. In a chroot there is no manager, as for systemctl.
 */
#pragma once

#include "base/text.h"
#include "shared/string_list.h"

typedef enum StartResult {
    START_ACCEPTED, /* systemd has accepted the request */
    START_ALREADY_RUNNING,
    START_NO_ANSWER,
    START_REFUSED,
} StartResult;

/* It does not wait for the start. The last two results set `why`. */
StartResult manager_start(bool system, const char *unit, ErrorMessage *why);

/* Stops these units, if a manager is running, waits for that, and has it forget their failures. */
void manager_stop(bool system, const Strings *units);
bool manager_reload(bool system, ErrorMessage *why);
/* Whether the caller is in a chroot, as while an image is made. */
bool is_in_chroot(void);

typedef struct UnitState {
    bool has_failed;
    bool is_stopped;  /* it is inactive, has failed, or waits to be restarted */
    bool is_queued;   /* systemd is waiting to start or stop it */
    int exit_status;  /* of a service's main process */
    Strings required; /* the units that it requires */
} UnitState;

/* Returns all zeros if systemd cannot be asked. */
UnitState manager_unit_state(bool system, const char *unit);
void unit_state_free(UnitState *state);
