#include "core/run.h"

#include <assert.h>

#define RETRY_FIRST_MS MS_PER_SEC
#define RETRY_LONGEST_MS MS_PER_HOUR
#define LONG_RUN_MS (10 * MS_PER_MIN)
#define HUNG_MS MS_PER_HOUR
#define GUARD_WAIT_FIRST_MS (15 * MS_PER_MIN)
#define GUARD_WAIT_LONGEST_MS (6 * MS_PER_HOUR)

enum { INTERRUPTED_BOOTS_MAX = 3, GUARDED_MAX = 4096, HUNG_SLOTS = 3 };

/* The one place where the phase changes. Going idle ends the run, and forgets its attempts. */
static void enter(Run *run, Phase phase) {
    static const unsigned successors[] = {
        [PHASE_IDLE] = 1 << PHASE_IDLE | 1 << PHASE_STAGED | 1 << PHASE_RETRY,
        [PHASE_STAGED] = 1 << PHASE_SENT | 1 << PHASE_RETRY,
        [PHASE_SENT] = 1 << PHASE_IDLE | 1 << PHASE_RETRY,
        [PHASE_RETRY] = 1 << PHASE_IDLE | 1 << PHASE_STAGED,
    };

    assert(successors[run->phase] & 1U << phase);
    run->phase = (uint8_t)phase;
    run->has_yet_to_start = false;
    if (phase == PHASE_IDLE) {
        run->failed_attempts = run->failed_before_long_attempt = run->interrupted_boots = 0;
        run->interrupted = run->is_stopped = false;
    }
}

static int64_t doubled(int64_t first_ms, int64_t n_times, int64_t longest_ms) {
    return min64(first_ms << min64(n_times, 20), longest_ms);
}

/* The delay before a retry, after that many earlier failures of the run. */
static int64_t retry_delay_ms(const Run *run, int64_t n_earlier) {
    return doubled(RETRY_FIRST_MS, max64(0, n_earlier - run->failed_before_long_attempt),
                   RETRY_LONGEST_MS);
}

static void finish(Timer *timer) {
    enter(&timer->run, PHASE_IDLE);
    slots_use_up_one_shot(timer);
}

static void retry_at(Run *run, int64_t age_ms) {
    enter(run, PHASE_RETRY);
    run->retry_ms = age_ms;
}

bool run_is_over(const Timer *timer) {
    return timer->run.phase == PHASE_IDLE && timer->run.trigger_ms == NEVER &&
           slots_are_used_up(timer);
}

/*
 * The reboot guard stops a job that takes the device down, such as one that browns out the battery.
 * Its fire is due again at the next boot, so the device would otherwise never stay up. After three
 * boots in a row that ended during an attempt, the slot is given up, or a window has to wait.
 *
 * To see that, an attempt has to be saved before it is sent, which wears the card. So a timer is
 * guarded only for its first slot after a boot. A device with no RTC may read the same time at
 * every boot, so that the same slots come up again; then those are guarded too, up to 4096 of them.
 * A continuous timer has few attempts, and is always guarded.
 */
static bool is_guarded(const Timer *timer) {
    return timer->run.guarded_slots > 0 || timer_is_continuous(timer);
}

bool run_saves_attempts(const Timer *timer) {
    return timer->options.held && !timer->options.transient &&
           (timer->options.tries > 0 || is_guarded(timer));
}

int64_t run_due_us(const Timer *timer, const Clocks *clocks) {
    const Run *run = &timer->run;
    bool waits_for_guard =
        timer_is_continuous(timer) && run->interrupted_boots >= INTERRUPTED_BOOTS_MAX;
    int64_t due_us =
        waits_for_guard ? window_other_due_us(timer, clocks) : slots_due_us(timer, clocks);

    /* If a stop has passed over its last slots, it stays until the stop ends, for a resume. */
    if (run_is_over(timer))
        return timer_age_us(timer, clocks) + slots_stopped_for_ms(timer, clocks) * US_PER_MS;
    if (run->phase == PHASE_RETRY)
        due_us = min64(due_us, window_retry_us(timer, clocks, run->retry_ms * US_PER_MS));
    return run->trigger_ms == NEVER ? due_us : min64(due_us, run->trigger_ms * US_PER_MS);
}

int64_t run_due_in_ms(const Timer *timer, const Clocks *clocks) {
    int64_t due_us = run_is_in_flight(timer) ? 0 : run_due_us(timer, clocks);

    return due_us == NEVER ? NEVER : max64(0, due_us / US_PER_MS - timer_age_ms(timer, clocks));
}

TimerState run_state(const Timer *timer, const Clocks *clocks) {
    if (timer_is_held_by_pause(timer))
        return TIMER_PAUSED;
    if (run_is_in_flight(timer))
        return run_awaits_rejoin(timer) ? TIMER_DUE : TIMER_RUNNING;
    if (run_due_in_ms(timer, clocks) == 0)
        return TIMER_DUE;
    return timer->run.failed_attempts > 0 && !window_has_nothing_open(timer, clocks)
               ? TIMER_RETRYING
               : TIMER_WAITING;
}

int64_t run_running_ms(const Timer *timer, const Clocks *clocks) {
    return clocks->now_us / US_PER_MS - timer->handler_state->sent_ms;
}

/*
 * A fire is stuck once it has been out for a whole period, and at least a minute. A continuous fire
 * is stuck a minute after it had to end.
 */
bool run_is_stuck(const Timer *timer, const Clocks *clocks) {
    if (!run_is_in_flight(timer))
        return false;
    const HandlerState *state = timer->handler_state;

    return run_running_ms(timer, clocks) > (state->is_continuous
                                                ? state->length_ms + MS_PER_MIN
                                                : max64(slots_spacing_ms(timer), MS_PER_MIN));
}

bool run_is_hung(const Timer *timer, const Clocks *clocks) {
    if (timer->run.phase != PHASE_SENT || timer->handler_state->is_continuous)
        return false;

    int64_t running_ms = run_running_ms(timer, clocks);
    return running_ms >= HUNG_MS && slots_have_come(timer, clocks, running_ms, HUNG_SLOTS);
}

int64_t run_overdue_ms(const Timer *timer, const Clocks *clocks) {
    if (run_awaits_rejoin(timer))
        return run_running_ms(timer, clocks);
    return max64(0, timer_age_ms(timer, clocks) - run_due_us(timer, clocks) / US_PER_MS);
}

bool run_retries_hourly(const Timer *timer) {
    return timer->run.phase == PHASE_RETRY &&
           retry_delay_ms(&timer->run, timer->run.failed_attempts - 1) == RETRY_LONGEST_MS;
}

/* A broken script exits with 1 just as an unmet condition does, but it usually says why. */
bool run_has_suspect_condition(const Timer *timer) {
    return timer->options.held && timer->handler_state->noted_in_a_row >= UNMET_NOTES_TO_WARN;
}

bool run_keeps_failing(const Timer *timer, const Clocks *clocks) {
    bool has_recovered = timer_is_continuous(timer) && run_is_in_flight(timer) &&
                         run_running_ms(timer, clocks) >= MS_PER_DAY;

    return timer->run.failures_in_a_row >= FAILURES_TO_WARN && !has_recovered;
}

/* Slots under a minute apart are often dropped on purpose, so they give no warning. */
bool run_keeps_missing(const Timer *timer) {
    return timer->drops_in_a_row >= DROPS_TO_WARN && !schedule_is_dense(&timer->options.schedule);
}

/*
 * `asked_us` is when the timer was due. The lateness counts from then if the fire covers no slot,
 * as for a trigger between two slots.
 */
static Fire describe(const Timer *timer, const Clocks *clocks, int64_t age_ms, int64_t asked_us) {
    SlotCoverage coverage = slots_coverage(timer, clocks, age_ms);
    Fire fire = {
        .age_ms = age_ms,
        .dt_ms = age_ms - timer->cursor_ms,
        .skipped = max64(0, coverage.count - 1),
        .late_us = max64(0, timer_age_us(timer, clocks) -
                                (coverage.count ? coverage.latest_us : asked_us)),
        .slot_unix_ms = coverage.unix_ms,
        .attempt = timer->run.failed_attempts + 1,
        .catchup = timer->cursor_ms < timer->gap_end_ms && timer->gap_end_ms <= age_ms,
        .triggered = timer->run.trigger_ms != NEVER,
    };

    fire.live = timer->was_queued_ahead && !fire.catchup && !fire.triggered && fire.attempt == 1;
    return fire;
}

bool run_has_only_closed_windows(const Timer *timer, const Clocks *clocks) {
    return timer->run.trigger_ms == NEVER && window_has_nothing_open(timer, clocks);
}

static void set_end(const Timer *timer, const Clocks *clocks, Fire *fire) {
    if (!timer_has_windows(timer))
        return;
    int64_t today_ms = timer_today(timer, clocks).ms, closes_ms = window_closes_ms(timer, clocks);

    if (timer_is_continuous(timer) && !position_tried_any_window(timer->position))
        closes_ms = today_ms + window_by_hand_ms(timer);
    fire->until_unix_ms = closes_ms == NEVER ? 0 : closes_ms;
    fire->left_ms = closes_ms == NEVER ? 0 : closes_ms - today_ms;
}

static bool resumes_window(const Timer *timer) {
    return timer_is_continuous(timer) && position_tried_this_window(timer->position) &&
           !timer->run.has_yet_to_start;
}

Fire run_prepare(Timer *timer, const Clocks *clocks) {
    Run *run = &timer->run;
    int64_t due_us = run_due_us(timer, clocks);
    bool window_closed = run_has_only_closed_windows(timer, clocks);
    bool resumes = resumes_window(timer);
    bool by_hand = window_trigger_is_by_hand(timer, clocks);
    MissedSlots merged = timer->paused ? (MissedSlots){0} : slots_take(timer, clocks);

    if (run->phase == PHASE_RETRY && window_of_attempt_is_past(timer, clocks))
        window_mark_done(timer);
    if (!window_closed && window_record_attempt(timer, clocks, by_hand))
        enter(run, PHASE_IDLE); /* each window starts at attempt 1 */
    Fire fire = describe(timer, clocks, timer_age_ms(timer, clocks), due_us);
    fire.window_closed = window_closed;
    fire.resumes = resumes;
    fire.merged = merged;
    set_end(timer, clocks, &fire);
    return fire;
}

/*
 * A fire is dropped if its window has closed, or if it is past its deadline. That goes for a retry
 * too. The deadline does not apply to a trigger, nor to a continuous window that started in time.
 */
bool run_is_too_late(const Timer *timer, const Fire *fire) {
    int64_t deadline_ms = timer->options.deadline_ms;

    return fire->window_closed || (deadline_ms > 0 && fire->late_us > deadline_ms * US_PER_MS &&
                                   !fire->triggered && !fire->resumes);
}

static AttemptReport report_of(const Timer *timer) {
    return (AttemptReport){.counted = run_saves_attempts(timer),
                           .gave_up_before = timer->run.gave_up};
}

/*
 * A drop counts towards the warning about missed slots. The exception is a continuous run that went
 * on for hours, lost its power, and finds its window closed at the next boot: that was no miss.
 */
AttemptReport run_drop(Timer *timer, const Clocks *clocks, const Fire *fire) {
    AttemptReport report = report_of(timer);

    report.attempt =
        (AttemptRecord){clocks->now_us / US_PER_MS, UNKNOWN_MS, NO_CODE, OUTCOME_DROPPED};
    report.fire = *fire;
    report.unserved = slots_unserved(timer, fire->age_ms);
    timer->dropped++;
    if (timer->drops_in_a_row < UINT16_MAX &&
        !(timer->run.phase == PHASE_RETRY && timer->run.was_long_and_interrupted))
        timer->drops_in_a_row++;
    if (!fire->window_closed)
        window_mark_done(timer);
    slots_pass(timer, slots_coverage(timer, clocks, fire->age_ms).latest_us / US_PER_MS, true);
    finish(timer);
    return report;
}

void run_begin(Timer *timer, const Clocks *clocks, const Fire *fire) {
    enter(&timer->run, PHASE_STAGED);
    timer->run.age_ms = fire->age_ms;
    timer->run.trigger_ms = NEVER;
    if (fire->live)
        timer->late_us = (uint32_t)min64(fire->late_us, UINT32_MAX);
    if (timer->options.held) {
        timer->handler_state->sent_ms = clocks->now_us / US_PER_MS;
        timer->handler_state->is_continuous = false;
        timer->handler_state->close_state = CLOSE_NOT_YET;
        timer->handler_state->stuck_warning_logged = timer->handler_state->restart_wanted = false;
    }
}

/* While the fire waited, its window may have closed, or a new schedule may have replaced it. */
bool run_refresh_fire(const Timer *timer, const Clocks *clocks, Fire *fire, int64_t waited_us) {
    bool had_window = fire->left_ms > 0;

    if (timer->run.is_stopped ||
        (timer_has_windows(timer) ? window_of_attempt_is_gone(timer, clocks) : had_window))
        return false;
    fire->late_us += waited_us;
    set_end(timer, clocks, fire);
    return true;
}

void run_send(Timer *timer, const Clocks *clocks, const Fire *fire) {
    enter(&timer->run, PHASE_SENT);
    if (timer->options.held && timer_is_continuous(timer)) {
        timer->handler_state->sent_ms = clocks->now_us / US_PER_MS;
        timer->handler_state->length_ms = fire->left_ms;
        timer->handler_state->is_continuous = true;
        timer->handler_state->awaits_off = timer->handler_state->terms.switches;
    }
}

void run_unstage(Timer *timer, const Fire *fire) {
    retry_at(&timer->run, fire->age_ms);
    timer->run.has_yet_to_start = timer_is_continuous(timer) && !fire->resumes;
    if (timer->run.is_stopped)
        finish(timer);
    else if (fire->triggered)
        timer->run.trigger_ms = fire->age_ms;
}

void run_clear_failures(Timer *timer) {
    Run *run = &timer->run;

    run->failures_in_a_row = run->failed_attempts = run->failed_before_long_attempt =
        run->interrupted_boots = 0;
    run->gave_up = run->interrupted = false;
    timer->drops_in_a_row = 0;
}

static void relax_guard(Run *run) {
    run->guarded_slots = (uint16_t)max64(0, run->guarded_slots - 1);
}

/* A continuous fire that was closed early, as by a pause, leaves its window to be served again. */
static void accept(Timer *timer, const Fire *fire) {
    run_clear_failures(timer);
    timer->run.n_slots = 0;
    if (timer->options.schedule.kind == SCHEDULE_ONCE)
        timer->run.trigger_ms = NEVER; /* a one-shot is accepted only once */
    relax_guard(&timer->run);
    timer->cursor_ms = fire->age_ms;
    timer->fires++;
    timer->skipped += fire->skipped;
    if (!timer->options.held || timer->handler_state->close_state != CLOSE_EARLY)
        window_mark_done(timer);
    finish(timer);
}

/*
 * For a slot that is stopped, or whose condition is not met. That is no failure, and the device was
 * there for the slot, so it was not missed either. The cursor stays, so the time is owed to the
 * next fire.
 */
static void pass_over(Timer *timer) {
    timer->drops_in_a_row = 0;
    relax_guard(&timer->run);
    slots_pass(timer, timer->run.age_ms, true);
    window_mark_done(timer);
    finish(timer);
}

static void count_unmet(HandlerState *state, AckResult result) {
    bool is_unmet = result.outcome == OUTCOME_UNMET;
    Text note = text_on(state->unmet_note, sizeof(state->unmet_note));

    state->unmet_in_a_row =
        is_unmet ? (uint32_t)min64(state->unmet_in_a_row + INT64_C(1), UINT32_MAX) : 0;
    text_add(&note, is_unmet && result.note ? result.note : "");
    state->noted_in_a_row =
        note.length > 0 ? (uint32_t)min64(state->noted_in_a_row + INT64_C(1), UINT32_MAX) : 0;
}

static NextStep give_up(Timer *timer, NextStep next_step) {
    timer->run.gave_up = true;
    slots_pass(timer, timer->run.age_ms, true);
    window_mark_done(timer);
    finish(timer);
    return next_step;
}

AttemptReport run_apply_retry_limit(Timer *timer) {
    AttemptReport report = report_of(timer);

    report.unserved = slots_unserved(timer, timer->run.age_ms);
    if (timer->run.phase == PHASE_RETRY && timer->options.tries > 0 &&
        timer->run.failed_attempts >= timer->options.tries)
        report.next_step = give_up(timer, NEXT_GIVE_UP_NO_RETRIES);
    return report;
}

/*
 * The run goes on to a retry, unless it was stopped or has used up its retries. A trigger outside
 * any window is not retried, since nothing could then say when the work has to stop.
 */
static NextStep fail(Timer *timer, const AttemptReport *report, int64_t retry_ms) {
    Run *run = &timer->run;

    timer->total_failures += timer->total_failures < UINT32_MAX;
    run->failures_in_a_row +=
        run->failures_in_a_row < UINT32_MAX && !report->was_long_and_interrupted;
    run->failed_attempts = (uint16_t)min64(run->failed_attempts + 1, UINT16_MAX);
    retry_at(run, retry_ms);
    if (!run->is_stopped &&
        (!timer_has_windows(timer) || position_tried_any_window(timer->position)))
        return run_apply_retry_limit(timer).next_step;
    finish(timer);
    return NEXT_CONTINUE;
}

/*
 * A continuous attempt that lasted ten minutes did not take the device down, however it ended. So
 * the reboot guard's count and the retry delay start again. Otherwise three power cuts in a night
 * would leave a lamp dark, and a heater that crashes weekly would end up waiting an hour each time.
 *
 * Failures from over a day ago stop counting towards the warning. We know the times of the last
 * two. If both are recent the count stays, and otherwise it is cut to those that are.
 */
static void start_again_after_long_attempt(Timer *timer, int64_t age_ms) {
    const int64_t *failure_ages_ms = timer->handler_state->failure_ages_ms;
    Run *run = &timer->run;
    int64_t n_recent =
        (age_ms - failure_ages_ms[0] <= MS_PER_DAY) + (age_ms - failure_ages_ms[1] <= MS_PER_DAY);

    run->interrupted = false;
    run->interrupted_boots = 0;
    run->failed_before_long_attempt = run->failed_attempts;
    if (n_recent < 2)
        run->failures_in_a_row = (uint32_t)min64(run->failures_in_a_row, n_recent);
}

static void record_failure_age(HandlerState *handler_state, int64_t age_ms) {
    handler_state->failure_ages_ms[1] = handler_state->failure_ages_ms[0];
    handler_state->failure_ages_ms[0] = age_ms;
}

/*
 * What all ends of an attempt share. A trigger that came during the attempt is due from now, since
 * it could not have fired sooner.
 */
static AttemptReport record_attempt_end(Timer *timer, const Clocks *clocks, AttemptRecord attempt) {
    Run *run = &timer->run;
    AttemptReport report = report_of(timer);
    int64_t age_ms = timer_age_ms(timer, clocks);
    bool is_continuous = timer->options.held && timer_is_continuous(timer);
    bool ran_long = is_continuous && age_ms - run->age_ms >= LONG_RUN_MS;

    report.attempt = attempt;
    report.attempt.ended_ms = clocks->now_us / US_PER_MS;
    report.attempt.in_gap = clocks->gap.open;
    report.ran_ms =
        attempt.took_ms == UNKNOWN_MS ? max64(0, run_running_ms(timer, clocks)) : attempt.took_ms;
    report.was_long_and_interrupted = attempt.outcome == OUTCOME_INTERRUPTED && ran_long;
    run->was_long_and_interrupted = report.was_long_and_interrupted;
    report.fire = describe(timer, clocks, run->age_ms, run->age_ms * US_PER_MS);
    if (timer->options.held) {
        timer->handler_state->last = report.attempt;
        timer->handler_state->awaits_rejoin = timer->handler_state->awaits_off = false;
    }
    if (run->trigger_ms != NEVER)
        run->trigger_ms = age_ms; /* it could not have fired before */
    run->overrides_pause &= run->trigger_ms != NEVER;
    run->interrupted = attempt.outcome == OUTCOME_INTERRUPTED && is_guarded(timer);
    if (ran_long)
        start_again_after_long_attempt(timer, age_ms);
    if (is_continuous && outcome_is_failure(attempt.outcome) && !report.was_long_and_interrupted)
        record_failure_age(timer->handler_state, age_ms);
    slots_record_result(timer, attempt.outcome);
    if (outcome_is_failure(attempt.outcome))
        report.unserved = slots_unserved(timer, run->age_ms);
    return report;
}

/*
 * After a failure the retry comes in 1 s, then 2 s, 4 s and so on up to an hour. The next slot
 * brings it forward, but slots that passed during the failed attempt do not.
 */
AttemptReport run_end(Timer *timer, const Clocks *clocks, AckResult result) {
    int64_t took_ms = timer->options.held ? run_running_ms(timer, clocks) : 0;

    /* A run that fails because it is told to end has no result. A bad clean-up still counts. */
    if (timer->run.is_stopped && result.outcome == OUTCOME_FAILED && !result.unclean)
        result.outcome = OUTCOME_STOPPED;
    AttemptReport report = record_attempt_end(
        timer, clocks, (AttemptRecord){0, took_ms, (int16_t)result.code, (uint8_t)result.outcome});

    report.unclean = result.unclean;
    report.message = result.outcome == OUTCOME_UNMET ? result.note : result.message;
    if (result.outcome == OUTCOME_OK)
        accept(timer, &report.fire);
    else if (!outcome_is_failure(result.outcome))
        pass_over(timer);
    if (timer->options.held)
        count_unmet(timer->handler_state, result);
    if (!outcome_is_failure(result.outcome))
        return report;

    int64_t age_ms = timer_age_ms(timer, clocks);
    int64_t retry_ms = age_ms + retry_delay_ms(&timer->run, timer->run.failed_attempts);

    slots_pass(timer, age_ms, false);
    /*
     * With slots under a minute apart the guard ends at the next slot, or each would cost two
     * saves.
     */
    if (schedule_is_dense(&timer->options.schedule) &&
        (result.gives_up || slots_due_us(timer, clocks) <= retry_ms * US_PER_MS))
        relax_guard(&timer->run);
    report.next_step = fail(timer, &report, retry_ms);
    if (result.gives_up && timer->run.phase == PHASE_RETRY)
        report.next_step = give_up(timer, NEXT_GIVE_UP_AS_TOLD);
    return report;
}

bool run_await_rejoin(Timer *timer) {
    HandlerState *state = timer->handler_state;

    state->awaits_rejoin = run_is_in_flight(timer) && state->terms.rejoins &&
                           !timer_is_continuous(timer) && !timer->run.is_stopped;
    return state->awaits_rejoin;
}

bool run_awaits_rejoin(const Timer *timer) {
    return timer->options.held && timer->handler_state->awaits_rejoin;
}

/* A fire whose age is not beyond the cursor has been accepted, or its time given to a later one. */
bool run_can_rejoin(const Timer *timer, const Clocks *clocks, int64_t age_ms) {
    if (run_is_in_flight(timer))
        return run_awaits_rejoin(timer) && timer->run.age_ms == age_ms;
    return timer->options.held && !timer->paused && !timer_is_continuous(timer) &&
           age_ms > max64(timer->cursor_ms, timer->run.age_ms) &&
           age_ms <= timer_age_ms(timer, clocks);
}

/* An attempt that was not saved is begun again, by the clocks as they were at its start. */
MissedSlots run_rejoin(Timer *timer, const Clocks *clocks, int64_t age_ms) {
    Clocks then = *clocks;

    timer->handler_state->awaits_rejoin = false;
    if (run_is_in_flight(timer))
        return (MissedSlots){0};

    then.now_us -= timer_age_us(timer, clocks) - (age_ms + 1) * US_PER_MS + 1;
    Fire fire = run_prepare(timer, &then);
    fire.live = false;
    run_begin(timer, &then, &fire);
    run_send(timer, &then, &fire);
    return fire.merged;
}

/*
 * The daemon was not there to see the end, so the retry is due at once. This runs before the
 * power-off is credited, so the attempt's length is taken up to the last save, and not beyond.
 */
AttemptReport run_recover(Timer *timer, const Clocks *clocks) {
    AttemptReport report = record_attempt_end(
        timer, clocks, (AttemptRecord){0, UNKNOWN_MS, NO_CODE, OUTCOME_INTERRUPTED});

    count_unmet(timer->handler_state, (AckResult){OUTCOME_INTERRUPTED});
    report.next_step = fail(timer, &report, timer->run.age_ms);
    return report;
}

/*
 * Counts the boots in a row whose last attempt was interrupted, and acts at the third. A timer with
 * a limit on retries is left to that limit. A timer with no later slot is paused and not given up,
 * since giving up would remove it with its work undone.
 *
 * A window is never given up: the cause may be a flickering supply, and the job a heat lamp. Its
 * next attempt only has to wait. This runs before the power-off is credited, so the time off
 * counts.
 */
NextStep run_check_reboot_guard(Timer *timer, const Clocks *clocks) {
    Run *run = &timer->run;
    bool applies =
        timer->handler_state->last.outcome == OUTCOME_INTERRUPTED && timer->options.tries == 0;
    bool was_interrupted = run->interrupted;

    run->interrupted_boots =
        applies ? (uint8_t)min64(run->interrupted_boots + was_interrupted, UINT8_MAX) : 0;
    run->interrupted = false;
    if (!was_interrupted || run->interrupted_boots < INTERRUPTED_BOOTS_MAX ||
        run->phase != PHASE_RETRY)
        return NEXT_CONTINUE;
    if (timer_is_continuous(timer)) {
        run->retry_ms = timer_age_ms(timer, clocks) +
                        doubled(GUARD_WAIT_FIRST_MS, run->interrupted_boots - INTERRUPTED_BOOTS_MAX,
                                GUARD_WAIT_LONGEST_MS);
        return NEXT_CONTINUE;
    }
    run->interrupted_boots = 0;
    run->gave_up = true; /* for the warning, also if it is only paused */
    return slots_remain(timer) ? give_up(timer, NEXT_GIVE_UP_BY_GUARD) : NEXT_PAUSE_BY_GUARD;
}

void run_arm_guard(Timer *timer, int64_t n_slots) {
    timer->run.guarded_slots =
        (uint16_t)min64(max64(timer->run.guarded_slots, n_slots), GUARDED_MAX);
}

void run_trigger(Timer *timer, const Clocks *clocks, int64_t for_ms) {
    timer->run.trigger_ms = min64(timer->run.trigger_ms, timer_age_ms(timer, clocks));
    timer->run.overrides_pause = timer->paused;
    if (!timer->options.held)
        return;
    timer->handler_state->trigger_for_ms = for_ms;
    timer->handler_state->trigger_lapses_ms = clocks->now_us / US_PER_MS + TRIGGER_WAIT_MS;
}

bool run_drop_lapsed_trigger(Timer *timer, const Clocks *clocks) {
    if (clocks->now_us < window_trigger_lapses_us(timer))
        return false;
    timer->run.trigger_ms = NEVER;
    timer->run.overrides_pause &= run_is_in_flight(timer);
    return true;
}

int64_t run_triggered_for_ms(const Timer *timer, const Clocks *clocks) {
    int64_t today_ms = timer_today(timer, clocks).ms;

    return timer->paused || run_is_in_flight(timer) || window_has_nothing_open(timer, clocks)
               ? window_by_hand_ms(timer)
               : window_closes_ms(timer, clocks) - today_ms;
}

bool run_has_work(const Timer *timer, const Clocks *clocks) {
    int64_t closes_ms = window_closes_ms(timer, clocks);

    if (timer->run.phase != PHASE_IDLE || timer->run.trigger_ms != NEVER)
        return true;
    if (closes_ms != NEVER)
        return timer_is_continuous(timer)
                   ? !position_window_is_done(timer->position)
                   : timer->position->next_ms < closes_ms || timer->position->n_pending > 0;
    return slots_due_us(timer, clocks) <= timer_age_us(timer, clocks);
}

MissedSlots run_stop(Timer *timer, const Clocks *clocks, int64_t for_ms) {
    bool had_work = run_has_work(timer, clocks), is_in_flight = run_is_in_flight(timer);
    MissedSlots merged =
        timer->paused || is_in_flight ? (MissedSlots){0} : slots_take(timer, clocks);

    if (timer->run.phase != PHASE_IDLE)
        window_mark_done(timer); /* even if the date is not known */
    slots_stop(timer, clocks, for_ms);
    timer->run.trigger_ms = NEVER;
    timer->run.overrides_pause = false;
    timer->run.is_stopped = is_in_flight;
    if (had_work && !is_in_flight)
        finish(timer);
    return merged;
}

void run_obey_pause(Timer *timer) {
    if (timer->run.overrides_pause)
        timer->run.trigger_ms = NEVER;
    timer->run.overrides_pause = false;
}

void run_reset_after_change(Timer *timer) {
    if (timer->run.phase == PHASE_RETRY && timer->run.failed_attempts == 0)
        enter(&timer->run, PHASE_IDLE);
    if (timer->run.phase == PHASE_IDLE)
        timer->run.n_slots = 0;
}

void run_restore(Timer *timer, const Run *before) {
    Run run = timer->run;

    if (run.phase != before->phase)
        enter(&timer->run, before->phase);
    timer->run = *before;
    timer->run.trigger_ms = run.trigger_ms;
    timer->run.overrides_pause = run.overrides_pause;
}
