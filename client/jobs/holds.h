/* Timers that someone has paused or stopped. That is no fault, but it must never go unsaid. */
#pragma once

#include "shared/phrase.h"
#include "shared/rpc.h"

/* "paused", "stopped until" and a date, or "". `today_ms` is the daemon's date. */
Phrase hold_phrase(const json_t *timer, int64_t today_ms);

/* Adds each lasting timer that has a handler's work to do, by name. `status` is the daemon's. */
Status holds_fetch_timers(RpcClient *rpc, const json_t *status, json_t *timers);
/* Adds a sentence for each of those timers that is paused or stopped. */
void holds_describe(const json_t *timers, int64_t today_ms, json_t *sentences);
