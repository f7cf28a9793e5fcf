/* What is wrong with the clocks and with the last power-off, in words. */
#pragma once

#include "os/log.h"
#include "time/timekeeper.h"

void clock_warnings_add(const Timekeeper *timekeeper, Warnings *warnings);
/*
 * Call this next if there are calendar timers. It adds what the warnings above mean for those
 * timers, and why the timers wait.
 */
void clock_warnings_add_for_calendars(const Timekeeper *timekeeper, Warnings *warnings);
/* Why timers with windows wait while timekeeper_time_of_day_is_wrong(). */
void clock_warnings_add_for_windows(const Timekeeper *timekeeper, Warnings *warnings);
