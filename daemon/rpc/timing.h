/* The parameters of `register` that say when a timer fires. */
#pragma once

#include "rpc/call.h"

/* Lays them over `schedule`. If that makes a new calendar, it is the caller's even on failure. */
bool timing_read(Call *call, Schedule *schedule);
