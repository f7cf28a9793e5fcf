/* Has systemd start a unit, over its own socket: quicker than systemctl, and it needs no bus. */
#pragma once

#include "base/text.h"

typedef enum StartResult {
    STARTED_YES, /* as far as systemd has taken it on */
    STARTED_STILL_RUNS,
    STARTED_NO_ANSWER,
    STARTED_REFUSED,
} StartResult;

/* The last two set `why`. */
StartResult manager_start(bool system, const char *unit, ErrorMessage *why);
