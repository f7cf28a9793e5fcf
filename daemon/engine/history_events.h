/* Decides which rows the history gets: what became of each slot, and what power and clocks did. */
#pragma once

#include "core/run.h"
#include "store/history.h"
#include "time/timekeeper.h"

void history_events_ending(History *history, Timer *timer, const AttemptReport *report);
void history_events_gave_up(History *history, Timer *timer, NextStep next_step);
/* For an unclean ending that no ack has reported. */
void history_events_unclean(History *history, const char *name);
void history_events_off_failed(History *history, const char *name);

/* ROW_BOOT, or ROW_CREDIT for what has been added to the gap since. */
void history_events_gap(History *history, const Timekeeper *timekeeper, RowEvent event, int64_t ms);
void history_events_step(History *history, int64_t ms);
