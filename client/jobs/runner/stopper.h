/*
 * `noshctl job stopper`, the ExecStop= of each job's unit.
 *
 * Left to itself, systemd signals a unit's processes in a loop until no new ones appear. That also
 * hits the command that a trap has just started to switch something off. So the stopper has the
 * runner end the run first, and waits for it. systemd then signals only what is left, which keeps
 * it as the last resort for processes that the runner cannot reach.
 */
#pragma once

#include "shared/messages.h"

/* Goes by the variables that systemd sets for ExecStop=. */
Status stopper_run(void);
