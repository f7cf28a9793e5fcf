/*
 * When an idle device is powered off, and when it comes back (docs/wake.md). `noshctl sleep` gets
 * the facts from the daemon, and `noshctl job preview` from its simulation.
 *
 * Work that goes well is never cut short, and work that goes badly never keeps the device on for
 * good. So until --max-wait is over the device is "patient", and waits for any work. After that it
 * waits only for work that has an end in sight.
 */
#pragma once

#include "base/base.h"

#define DEFAULT_MAX_WAIT_MS (15 * MS_PER_MIN)
#define LOGIN_WAIT_MS MS_PER_MIN
#define ALARM_LEAST_SEC 60         /* an alarm is set at least this far ahead */
#define PAUSED_SLEEP_MS MS_PER_DAY /* while all wake timers are paused */

typedef struct SleepFacts {
    int64_t waited_ms;
    int64_t counted_ms; /* the part of that since a continuous run last kept the device on */
    int64_t max_wait_ms;
    bool at_boot;           /* as the sleep service is */
    bool woken;             /* a wake timer had a slot near the time of the boot */
    bool has_alarm_program; /* so a button on that board may have caused the boot */
    int64_t wake_in_ms, wake_early_ms;
} SleepFacts;

/* A job or a wake timer that is not paused. */
typedef struct SleepJob {
    bool wakes;
    bool has_failed; /* its last attempt did */
    bool is_running;
    bool lasts;                     /* it has a continuous run that is not stuck */
    int64_t running_ms, timeout_ms; /* of its run; the latter is 0 if it has none */
    int64_t due_in_ms;              /* if it is not running: 0 or less once it is due, or NEVER */
} SleepJob;

/*
 * The wait starts again when a continuous run ends. Otherwise the device could go off between two
 * watering zones, in the moment when the first has ended and the second is only due.
 */
bool sleep_is_patient(const SleepFacts *facts);
bool sleep_waits_for_job(const SleepFacts *facts, const SleepJob *job);
bool sleep_waits_for_login(const SleepFacts *facts);

/* A wake-up that is nearer than this is waited for. */
int64_t sleep_near_ms(const SleepFacts *facts);
bool sleep_waits_for_wake_up(const SleepFacts *facts);

/* How far ahead the alarm is set. */
int64_t sleep_alarm_in_sec(int64_t wake_in_ms, int64_t wake_early_ms);
