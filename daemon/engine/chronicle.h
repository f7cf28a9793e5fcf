/* Which rows the history gets: what became of each slot, and what the power and the clocks did. */
#pragma once

#include "core/run.h"
#include "store/history.h"
#include "time/keeper.h"

void chronicle_ending(History *history, Timer *timer, const Ending *ending);
void chronicle_gave_up(History *history, Timer *timer, Fate fate);
/* For an unclean ending that no ack has reported. */
void chronicle_unclean(History *history, const char *name);

/* ROW_BOOT, or ROW_CREDIT for what has been added to the gap since. */
void chronicle_gap(History *history, const Keeper *keeper, RowEvent event, int64_t ms);
void chronicle_step(History *history, int64_t ms);
