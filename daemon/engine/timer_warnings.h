/* The timers that may need attention: those that keep failing, have given up, or seem to hang. */
#pragma once

#include "core/sched.h"
#include "os/warnings.h"

typedef struct TimerWarnings {
    Sched *sched;
    IndexLists candidates; /* one list: each timer that is in flight, or may be warned of */
} TimerWarnings;

bool timer_warnings_init(TimerWarnings *tracker, Sched *sched);
void timer_warnings_deinit(TimerWarnings *tracker);

/* Call it when a timer's attempts have changed, and when it ends. */
void timer_warnings_update(TimerWarnings *tracker, const Timer *timer);
void timer_warnings_forget(TimerWarnings *tracker, const Timer *timer);

/* Steps through the candidates, starting from NULL. Returns NULL after the last. */
const Timer *timer_warnings_next(const TimerWarnings *tracker, const Timer *after);
bool timer_warnings_has_candidates(const TimerWarnings *tracker);
/* How many continuous fires have been told to end, and have not been acked. */
int64_t timer_warnings_count_closing(const TimerWarnings *tracker);
/* Logs each fire that has newly become stuck. */
void timer_warnings_log_stuck(TimerWarnings *tracker, Log *log);
void timer_warnings_add(const TimerWarnings *tracker, Warnings *warnings);
