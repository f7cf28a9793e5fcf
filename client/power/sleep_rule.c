#include "power/sleep_rule.h"

#define WORTH_SLEEPING_MS (2 * MS_PER_MIN) /* up to the alarm */
#define RUN_WAIT_MS MS_PER_HOUR            /* for a run that has no timeout */
#define ENDING_MS (10 * MS_PER_SEC)        /* for a run to end after its timeout */
#define START_WAIT_MS (5 * MS_PER_MIN)     /* for a job that is due to start */

bool sleep_is_patient(const SleepFacts *facts) {
    return facts->counted_ms < facts->max_wait_ms;
}

/*
 * A run that began after --max-wait is waited for only if its job is sound. Otherwise the retries
 * of a job that always hangs would follow one another for ever.
 */
static bool waits_for_run(const SleepFacts *facts, const SleepJob *job) {
    bool began_in_time = job->running_ms >= facts->counted_ms - facts->max_wait_ms;
    int64_t limit_ms = job->timeout_ms > 0 ? job->timeout_ms + ENDING_MS : RUN_WAIT_MS;

    return sleep_is_patient(facts) || job->lasts ||
           ((began_in_time || (job->wakes && !job->has_failed)) && job->running_ms < limit_ms);
}

bool sleep_waits_for_job(const SleepFacts *facts, const SleepJob *job) {
    if (job->is_running)
        return waits_for_run(facts, job);
    if (job->due_in_ms <= 0 && sleep_is_patient(facts))
        return true;
    /* This keeps the device on through a window of quick repeats. */
    return job->wakes && !job->has_failed && job->due_in_ms < sleep_near_ms(facts) &&
           job->due_in_ms > -START_WAIT_MS;
}

/*
 * Nobody is waiting to log in after a boot that the alarm caused, so that minute is saved if
 * WakeEarlySec asks for haste. After a board's button somebody may be.
 */
bool sleep_waits_for_login(const SleepFacts *facts) {
    return facts->at_boot && facts->waited_ms < LOGIN_WAIT_MS &&
           (!facts->woken || facts->has_alarm_program || facts->wake_early_ms >= MS_PER_MIN);
}

int64_t sleep_near_ms(const SleepFacts *facts) {
    return facts->wake_early_ms + WORTH_SLEEPING_MS;
}

bool sleep_waits_for_wake_up(const SleepFacts *facts) {
    return sleep_is_patient(facts) && facts->wake_in_ms < sleep_near_ms(facts);
}

int64_t sleep_alarm_in_sec(int64_t wake_in_ms, int64_t wake_early_ms) {
    return max64((wake_in_ms - wake_early_ms + MS_PER_SEC - 1) / MS_PER_SEC, ALARM_LEAST_SEC);
}
