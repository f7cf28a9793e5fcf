/* At boot, with no RTC that the kernel knows: takes the date from the alarm program's board. */
#pragma once

#include "shared/status.h"

/* Tries for 10 s, and notes for the daemon how it went. Leaves a synchronized clock alone. */
Status board_clock_set_system_clock(const char *program, const char *socket);
