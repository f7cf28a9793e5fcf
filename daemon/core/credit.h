/* What a boot and a credit do to the timers. Both visit every timer. */
#pragma once

#include "core/sched.h"

/*
 * Notes a new boot. With `afresh`, the open gap is forgotten. A timer that is due `within_ms`
 * counts as overdue: if the gap cannot be measured, it may have fired since the last save.
 */
void sched_reboot(Sched *sched, bool afresh, int64_t within_ms);

/* Moves the clock on by the credit, and gives each timer its share. Set the date next. */
void sched_credit(Sched *sched, const Credit *credit);
/* After that, does the same for a copy that is kept for sched_revert(). */
void sched_credit_copy(const Sched *sched, Timer *timer, const Credit *credit);
