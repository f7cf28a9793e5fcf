/*
 * What windows mean for a run. A slot is tried only while its window is open, and a continuous
 * timer's fire has an end. For a timer without windows, nothing here changes anything.
 */
#pragma once

#include "core/timer.h"

/* How long a continuous timer runs when it is triggered outside a window. */
#define TRIGGERED_RUN_MS MS_PER_MIN

/* When the window that is open closes, as a date; or NEVER. */
int64_t window_closes_ms(const Timer *timer, const Clocks *clocks);

/* The age at which the retry may be tried, if it is wanted at that one. */
int64_t window_retry_us(const Timer *timer, const Clocks *clocks, int64_t wanted_us);
/* Whether nothing that the timer owes is of a window that is open. */
bool window_has_nothing_open(const Timer *timer, const Clocks *clocks);
/* Whether the latest attempt began in a window that is not open now, or under another schedule. */
bool window_of_attempt_is_gone(const Timer *timer, const Clocks *clocks);
/* Whether the clock is beyond that window, and not before it. */
bool window_of_attempt_is_past(const Timer *timer, const Clocks *clocks);

/* Has a continuous timer owe the window that it is in. */
void window_claim(Timer *timer, const Clocks *clocks);
/* Notes the window of the attempt that comes next. Returns whether the last had another. */
bool window_record_attempt(Timer *timer, const Clocks *clocks);
/* That window is done, if the timer is continuous. */
void window_mark_done(Timer *timer);

/* When window_close() is next needed, on the virtual clock; or NEVER. */
int64_t window_next_closing_us(const Timer *timer, const Clocks *clocks);
/* Goes on to the next window if it is time. Returns whether the fire in flight has to end now. */
bool window_close(Timer *timer, const Clocks *clocks);
/* Closes a continuous fire in flight early. Its window is not done, so the timer fires again. */
void window_restart(Timer *timer);
/* Whether it has a continuous fire in flight that has not been told to end. */
bool window_has_open_fire(const Timer *timer);
