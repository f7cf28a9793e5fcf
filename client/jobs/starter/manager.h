/* Has systemd start a unit, over its own socket: quicker than systemctl, and it needs no bus. */
#pragma once

#include "base/text.h"

typedef enum Started {
    STARTED_YES, /* as far as systemd has taken it on */
    STARTED_STILL_RUNS,
    STARTED_NO_ANSWER,
    STARTED_REFUSED,
} Started;

/* The last two set `why`. */
Started manager_start(bool system, const char *unit, Why *why);
