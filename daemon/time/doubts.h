/* What is wrong with the clocks and with the last power-off, in words. */
#pragma once

#include "os/warnings.h"
#include "time/keeper.h"

void doubts_of(const Keeper *keeper, Warnings *warnings);
/* After that, if there are calendar timers: what those warnings mean for them, and why they wait.
 */
void doubts_of_date(const Keeper *keeper, Warnings *warnings);
/* Why timers with windows wait while keeper_time_of_day_is_wrong(). */
void doubts_of_windows(const Keeper *keeper, Warnings *warnings);
