/* What the log says about one timer. Each entry has NOSH_TIMER, and heeds the option `log`. */
#pragma once

#include "core/run.h"
#include "os/log.h"

/* `what` is a past participle, such as "registered". */
void journal_change(Log *log, const Timer *timer, const char *what);

void journal_fire(Log *log, const Timer *timer, const Fire *fire);
/* `cause` is that of an interruption, or NULL. */
void journal_ending(Log *log, const Timer *timer, const Clocks *clocks, const Ending *ending,
                    const char *cause);

void journal_gave_up(Log *log, const Timer *timer, Fate fate);
void journal_stuck(Log *log, const Timer *timer, int64_t running_ms);
/* Logged whatever the option says. The timer may have ended. */
void journal_unclean(Log *log, const char *name);

/* Its file in due/ could not be made. This is logged whatever the option says. */
void journal_unsignalled(Log *log, const Timer *timer, int error);
