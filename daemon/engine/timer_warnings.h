/* What `status` warns of, about timers and their jobs. */
#pragma once

#include "core/checkpoint.h"
#include "core/run.h"
#include "core/sched.h"
#include "os/log.h"
#include "store/store.h"

/* The timers that may need attention: those that keep failing, have given up, or seem to hang. */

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

/*
 * The jobs whose clean-up did not finish or whose `off` has failed, so that what they switched on
 * may still be on.
 *
 * They are kept by name and not in their timers, because the run that leaves a valve open is often
 * a timer's last: its job is being removed, or its season is over.
 */

typedef struct Cleanups {
    Store *store; /* borrowed */
    Log *log;     /* borrowed */
    NameList unclean, off_failed;
} Cleanups;

/* Starts or ends the warning for this name. A change is saved at once. */
void cleanups_set_unclean(Cleanups *cleanups, const char *name, bool unclean);

/*
 * The same for a failed `off`. It is reported at each try, but logged only at the first. `message`
 * says why it failed, or is NULL.
 */
void cleanups_set_off_failed(Cleanups *cleanups, const char *name, bool has_failed,
                             const char *message);

/* Sets `unclean` for an attempt that a handler has acknowledged. */
void cleanups_record_ack(Cleanups *cleanups, const Timer *timer, AckResult result);

/*
 * Call it at a new boot. It forgets each failed `off`, since those are tried again. It also ends
 * the clean-up warning of each name that has no timer, since no later run could end it.
 */
void cleanups_forget_ended(Cleanups *cleanups);

void cleanups_warn(const Cleanups *cleanups, Warnings *warnings);
