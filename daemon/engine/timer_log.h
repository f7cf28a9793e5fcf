/* What the log says about one timer. Each entry has NOSH_TIMER, and heeds the option `log`. */
#pragma once

#include "core/run.h"
#include "os/log.h"

/* `what` is a past participle, such as "registered". */
void timer_log_change(Log *log, const Timer *timer, const char *what);

void timer_log_fire(Log *log, const Timer *timer, const Fire *fire);
/* `cause` is that of an interruption, or NULL. */
void timer_log_attempt(Log *log, const Timer *timer, const Clocks *clocks,
                       const AttemptReport *report, const char *cause);

void timer_log_gave_up(Log *log, const Timer *timer, NextStep next_step);
void timer_log_stuck(Log *log, const Timer *timer, int64_t running_ms);
/* Logged whatever the option says. The timer may have ended. */
void timer_log_unclean(Log *log, const char *name);
void timer_log_off_failed(Log *log, const char *name);

/* Its file in due/ could not be made. This is logged whatever the option says. */
void timer_log_due_file_error(Log *log, const Timer *timer, int error);
