#include "power/sleep_rule.h"

#define WORTH_SLEEPING_MS (2 * MS_PER_MIN) /* up to the alarm */

bool sleep_is_patient(const SleepFacts *facts) {
    return facts->counted_ms < facts->max_wait_ms;
}

bool sleep_waits_for_job(const SleepFacts *facts, bool is_busy, bool lasts) {
    return lasts || (is_busy && sleep_is_patient(facts));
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
