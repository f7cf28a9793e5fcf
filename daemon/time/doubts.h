/* What is wrong with the clocks and with the last power-off, in words. */
#pragma once

#include "os/warnings.h"
#include "time/keeper.h"

void doubts_of(const Keeper *keeper, Warnings *warnings);
/* Why calendar timers are waiting, if they are. */
void doubts_of_date(const Keeper *keeper, Warnings *warnings);
