/* What the log says about one timer. Each entry has NOSH_TIMER, and heeds the option `log`. */
#pragma once

#include "core/attempt.h"
#include "os/log.h"

/* `what` is a past participle, such as "registered". */
void history_change(Log *log, const Timer *timer, const char *what);

void history_fire(Log *log, const Timer *timer, const Fire *fire);
void history_expired(Log *log, const Timer *timer, const Fire *fire);
void history_failed(Log *log, const Timer *timer, int attempt, const char *reason,
                    int64_t next_in_ms);

/* The warnings: FAILING_FROM failures running, a slot given up, and a fire that does not end. */
void history_failing(Log *log, const Timer *timer);
void history_gave_up(Log *log, const Timer *timer, Fate fate);
void history_stuck(Log *log, const Timer *timer, int64_t running_ms);

/* Its file in due/ could not be made. This is logged whatever the option says. */
void history_unsignalled(Log *log, const Timer *timer, int error);

/* Call it for each accepted fire. A fast timer gets one entry for each minute of its age. */
void history_summarize(Log *log, const Timer *timer, const Fire *fire);
