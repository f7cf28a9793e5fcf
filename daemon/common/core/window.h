/*
 * What windows mean for a run. A slot is tried only while its window is open, and a continuous
 * timer's fire has an end. For a timer without windows, nothing here changes anything.
 */
#pragma once

#include "core/timer.h"

/* The date at which the open window closes, or NEVER if none is open. */
int64_t window_closes_ms(const Timer *timer, const Clocks *clocks);

/* The age at which a retry that is wanted at `wanted_us` may be tried, or NEVER. */
int64_t window_retry_us(const Timer *timer, const Clocks *clocks, int64_t wanted_us);

/*
 * Like slots_due_us(), but the window that was last tried does not count. It comes a second time if
 * the clock is set back, as at each boot of a device with no RTC.
 */
int64_t window_other_due_us(const Timer *timer, const Clocks *clocks);
/* Whether the timer owes nothing in a window that is open now. */
bool window_has_nothing_open(const Timer *timer, const Clocks *clocks);
/* Whether the latest attempt began in a window that is not open now, or under another schedule. */
bool window_of_attempt_is_gone(const Timer *timer, const Clocks *clocks);
/* Whether the clock is beyond the latest attempt's window. After a set-back it is before it. */
bool window_of_attempt_is_past(const Timer *timer, const Clocks *clocks);

/*
 * A run by hand is a continuous run that belongs to no window. A trigger starts one if the timer is
 * paused, or has no window open that is still to be served.
 */
bool window_trigger_is_by_hand(const Timer *timer, const Clocks *clocks);
/*
 * A continuous timer's trigger waits only a minute for its handler. Otherwise a valve could open
 * hours after someone asked for it. This gives that limit on the virtual clock, or NEVER.
 */
int64_t window_trigger_lapses_us(const Timer *timer);
/* How long one that started now would last, unless a window takes over. */
int64_t window_by_hand_ms(const Timer *timer);

/* Makes a continuous timer owe the window that is open, unless that is done or under way. */
void window_claim(Timer *timer, const Clocks *clocks);
/*
 * Records which window the coming attempt is in. Returns whether the last attempt was in another.
 */
bool window_record_attempt(Timer *timer, const Clocks *clocks, bool by_hand);
/* For a continuous timer: marks the latest attempt's window as done, so it does not fire again. */
void window_mark_done(Timer *timer);

/* When window_close() is next needed, on the virtual clock; or NEVER. */
int64_t window_next_closing_us(const Timer *timer, const Clocks *clocks);
/* Goes on to the next window if it is time. Returns whether the fire in flight has to end now. */
bool window_close(Timer *timer, const Clocks *clocks);
/* Closes a continuous fire in flight early. Its window is not done, so the timer fires again. */
void window_restart(Timer *timer);
/* Whether it has a continuous fire in flight that has not been told to end. */
bool window_has_open_fire(const Timer *timer);
