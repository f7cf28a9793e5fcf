/*
 * Sets the system clock at boot, which the daemon may not do. A clock that has network time is left
 * alone. Each function prints its error.
 */
#pragma once

#include "shared/messages.h"

/*
 * For a boot with no RTC that the kernel knows: takes the date from the alarm program's board. It
 * tries for 10 s, and notes for the daemon how that went.
 */
Status system_clock_set_from_board(const char *program, const char *socket);

/* Takes the date from the RTC that the daemon's note names. It only moves the clock forwards. */
Status system_clock_set_from_rtc(const char *socket);
