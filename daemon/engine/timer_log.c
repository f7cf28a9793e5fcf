#include "engine/timer_log.h"

#include <inttypes.h>

#include "base/duration.h"
#include "calendar/date.h"

typedef struct Fields {
    char text[256];
} Fields;

static Fields fields_of_name(const char *name) {
    Fields fields;
    Text text = text_on(fields.text, sizeof(fields.text));

    text_printf(&text, "NOSH_TIMER=%s\n", name);
    return fields;
}

static Fields fields_of(const Log *log, const Timer *timer, const Fire *fire) {
    Fields fields;
    Text text = text_on(fields.text, sizeof(fields.text));

    if (log->to_journal)
        text_printf(&text, "NOSH_TIMER=%s\n", timer->name);
    if (log->to_journal && fire)
        text_printf(&text,
                    "NOSH_DT_MS=%" PRId64 "\nNOSH_AGE_MS=%" PRId64 "\nNOSH_LATE_US=%" PRId64
                    "\nNOSH_CATCHUP=%d\n",
                    fire->dt_ms, fire->age_ms, fire->late_us, fire->catchup);
    return fields;
}

static bool is_summarized(const Timer *timer) {
    return timer->options.log == TIMER_LOG_AUTO && timer_is_fast(timer);
}

static bool logs_each_fire(const Timer *timer) {
    return timer->options.log != TIMER_LOG_NONE && !is_summarized(timer);
}

void timer_log_change(Log *log, const Timer *timer, const char *what) {
    TEXT(schedule, 3 * SCHEDULE_BYTES_MAX);

    if (timer->options.log == TIMER_LOG_NONE)
        return;
    schedule_describe(&timer->options.schedule, &schedule);
    log_write(log, LOG_EVENT_CHANGE, fields_of(log, timer, NULL).text,
              "%s: %s (id %" PRId64 ", %s)", timer->name, what, timer->id, schedule.data);
}

void timer_log_fire(Log *log, const Timer *timer, const Fire *fire) {
    TEXT(details, 160);

    if (!logs_each_fire(timer) && !(is_summarized(timer) && fire->catchup))
        return;
    if (fire->slot_unix_ms != 0)
        text_printf(&details, ", for %s", date_plain(fire->slot_unix_ms).text);
    if (fire->until_unix_ms != 0)
        text_printf(&details, ", %s left", duration_brief(fire->left_ms).text);
    if (fire->skipped > 0)
        text_printf(&details, ", %" PRId64 " slot%s skipped", fire->skipped, plural(fire->skipped));
    if (fire->attempt > 1)
        text_printf(&details, ", attempt %d", fire->attempt);
    log_write(log, LOG_EVENT_FIRE, fields_of(log, timer, fire).text, "%s: %s, dt %s%s", timer->name,
              fire->catchup ? "catch-up fire" : "fire", duration_exact(fire->dt_ms).text,
              details.data);
}

static void log_dropped(Log *log, const Timer *timer, const Fire *fire) {
    if (logs_each_fire(timer) && fire->window_closed)
        log_write(log, LOG_EVENT_EXPIRED, fields_of(log, timer, NULL).text,
                  "%s: fire dropped, since its window has closed", timer->name);
    else if (logs_each_fire(timer))
        log_write(log, LOG_EVENT_EXPIRED, fields_of(log, timer, NULL).text,
                  "%s: fire dropped, %s late with a deadline of %s", timer->name,
                  duration_brief_us(fire->late_us).text,
                  duration_exact(timer->options.deadline_ms).text);
}

static void log_unmet(Log *log, const Timer *timer) {
    if (logs_each_fire(timer))
        log_write(log, LOG_EVENT_UNMET, fields_of(log, timer, NULL).text,
                  "%s: slot passed over, since its condition is not met; its time stays owed",
                  timer->name);
}

static void log_failed(Log *log, const Timer *timer, const Clocks *clocks,
                       const AttemptReport *report, const char *cause) {
    TEXT(rest, 128);

    /* A fast timer that keeps failing does so at every slot. */
    if (!logs_each_fire(timer) && !(is_summarized(timer) && timer->total_failures == 1))
        return;
    if (report->attempt.outcome == OUTCOME_INTERRUPTED)
        text_printf(&rest, "(%s)", cause ? cause : "it was interrupted");
    else if (report->attempt.code != NO_CODE)
        text_printf(&rest, "(exit status %d)", report->attempt.code);
    else
        text_add(&rest, "(its handler said it failed)");
    int64_t next_in_ms = run_due_in_ms(timer, clocks);
    if (next_in_ms != NEVER && !timer->paused && !run_is_over(timer))
        text_printf(&rest, "; the next is in %s", duration_brief(next_in_ms).text);
    log_write(log, LOG_EVENT_FAILED, fields_of(log, timer, NULL).text, "%s: attempt %d failed %s",
              timer->name, report->fire.attempt, rest.data);
}

static void log_failing(Log *log, const Timer *timer) {
    if (timer->options.log != TIMER_LOG_NONE)
        log_write(log, LOG_EVENT_FAILING, fields_of(log, timer, NULL).text,
                  "%s: has failed %d times in a row; its time stays owed", timer->name,
                  FAILURES_TO_WARN);
}

void timer_log_gave_up(Log *log, const Timer *timer, NextStep next_step) {
    const char *consequence = next_step == NEXT_PAUSE_BY_GUARD
                                  ? "it has no other, so it is paused until 'noshctl resume'"
                              : run_is_over(timer) ? "it has no other, so it has ended"
                                                   : "its time stays owed to the next";

    if (timer->options.log != TIMER_LOG_NONE)
        log_write(log, LOG_EVENT_GAVE_UP, fields_of(log, timer, NULL).text,
                  "%s: gave up its slot, as %s; %s", timer->name,
                  next_step == NEXT_GIVE_UP_NO_RETRIES ? "it has no retries left"
                  : next_step == NEXT_GIVE_UP_AS_TOLD
                      ? "it is not retried"
                      : "three boots in a row ended with its work interrupted",
                  consequence);
}

void timer_log_stuck(Log *log, const Timer *timer, int64_t running_ms) {
    if (timer->options.log != TIMER_LOG_NONE)
        log_write(log, LOG_EVENT_STUCK, fields_of(log, timer, NULL).text,
                  "%s: has been running for %s, and cannot fire again until that ends", timer->name,
                  duration_brief(running_ms).text);
}

void timer_log_off_failed(Log *log, const char *name) {
    log_write(log, LOG_EVENT_OFF_FAILED, fields_of_name(name).text,
              "%s: its 'off' has failed, so what it switches may still be on", name);
}

void timer_log_unclean(Log *log, const char *name) {
    log_write(log, LOG_EVENT_UNCLEAN, fields_of_name(name).text,
              "%s: its clean-up did not finish, so what it switched on may still be on", name);
}

void timer_log_due_file_error(Log *log, const Timer *timer, int error) {
    log_write(log, LOG_EVENT_ERROR, fields_of(log, timer, NULL).text,
              "%s: cannot make its file in due/ beside the socket (%s), so its job will not start",
              timer->name, strerror(error));
}

/* A fast timer gets one entry for each minute of its age. */
static void log_summary(Log *log, const Timer *timer, const Fire *fire) {
    bool same_minute = fire->age_ms / MS_PER_MIN == (fire->age_ms - fire->dt_ms) / MS_PER_MIN;

    if (is_summarized(timer) && !same_minute && !fire->catchup)
        log_write(log, LOG_EVENT_SUMMARY, fields_of(log, timer, NULL).text,
                  "%s: %" PRId64 " fires so far, at age %s; %" PRId64
                  " skipped, %u dropped, %u failed",
                  timer->name, timer->fires, duration_brief(fire->age_ms).text, timer->skipped,
                  timer->dropped, timer->total_failures);
}

void timer_log_attempt(Log *log, const Timer *timer, const Clocks *clocks,
                       const AttemptReport *report, const char *cause) {
    Outcome outcome = report->attempt.outcome;
    bool failed = outcome_is_failure(outcome);

    if (outcome == OUTCOME_OK)
        log_summary(log, timer, &report->fire);
    else if (outcome == OUTCOME_UNMET)
        log_unmet(log, timer);
    else if (outcome == OUTCOME_DROPPED)
        log_dropped(log, timer, &report->fire);
    else if (failed)
        log_failed(log, timer, clocks, report, cause);

    if (report->next_step == NEXT_CONTINUE) {
        if (failed && timer->run.failures_in_a_row == FAILURES_TO_WARN && !report->gave_up_before &&
            !report->was_long_and_interrupted)
            log_failing(log, timer);
    } else if (!report->gave_up_before || !slots_remain(timer)) {
        timer_log_gave_up(log, timer, report->next_step);
    }
}
