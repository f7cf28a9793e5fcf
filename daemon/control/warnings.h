/* What is wrong right now. Each warning gives a problem, its consequence and the fix. */
#pragma once

#include "control/keeper.h"

/* Adds the warnings that apply as a JSON array. */
void warnings_render(const Keeper *keeper, Text *out);

/* Logs those that have come to apply since the last call. */
void warnings_log_new(Keeper *keeper);

/* A new gap is news even if its warnings read like those of the last one. */
void warnings_forget_gap(Keeper *keeper);
