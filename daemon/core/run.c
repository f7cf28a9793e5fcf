#include "core/run.h"

#include <assert.h>

#define RETRY_FIRST_MS MS_PER_SEC
#define RETRY_LONGEST_MS MS_PER_HOUR
#define LONG_RUN_MS (10 * MS_PER_MIN)

enum { CUT_BOOTS_MAX = 3, GUARDED_MAX = 4096 };

/* The one place where the phase changes. */
static void enter(Run *run, Phase phase) {
    static const unsigned successors[] = {
        [PHASE_IDLE] = 1 << PHASE_IDLE | 1 << PHASE_STAGED | 1 << PHASE_RETRY,
        [PHASE_STAGED] = 1 << PHASE_FLYING | 1 << PHASE_RETRY,
        [PHASE_FLYING] = 1 << PHASE_IDLE | 1 << PHASE_RETRY,
        [PHASE_RETRY] = 1 << PHASE_IDLE | 1 << PHASE_STAGED,
    };

    assert(successors[run->phase] & 1U << phase);
    run->phase = (uint8_t)phase;
    if (phase == PHASE_IDLE)
        run->failures = run->old_failures = run->cut_boots = run->cut = false;
    if (phase == PHASE_IDLE || phase == PHASE_FLYING)
        run->overtaken = false;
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

static bool is_guarded(const Timer *timer) {
    return timer->run.guarded > 0 || timer_is_continuous(timer);
}

bool run_is_counted(const Timer *timer) {
    return timer->options.held && !timer->options.transient &&
           (timer->options.tries > 0 || is_guarded(timer));
}

int64_t run_due_us(const Timer *timer, const Clocks *clocks) {
    const Run *run = &timer->run;
    int64_t due_us = slots_due_us(timer, clocks);

    if (run_is_over(timer))
        return timer_age_us(timer, clocks);
    if (run->phase == PHASE_RETRY)
        due_us = min64(due_us, window_retry_us(timer, clocks, run->retry_ms * US_PER_MS));
    return run->trigger_ms == NEVER ? due_us : min64(due_us, run->trigger_ms * US_PER_MS);
}

int64_t run_due_in_ms(const Timer *timer, const Clocks *clocks) {
    int64_t due_us = run_is_in_flight(timer) ? 0 : run_due_us(timer, clocks);

    return due_us == NEVER ? NEVER : max64(0, due_us / US_PER_MS - timer_age_ms(timer, clocks));
}

TimerState run_state(const Timer *timer, const Clocks *clocks) {
    if (timer->paused)
        return TIMER_PAUSED;
    if (run_is_in_flight(timer))
        return TIMER_RUNNING;
    if (run_due_in_ms(timer, clocks) == 0)
        return TIMER_DUE;
    return timer->run.failures > 0 && !window_is_shut(timer, clocks) ? TIMER_RETRYING
                                                                     : TIMER_WAITING;
}

int64_t run_running_ms(const Timer *timer, const Clocks *clocks) {
    return clocks->now_us / US_PER_MS - timer->handling->sent_ms;
}

bool run_is_stuck(const Timer *timer, const Clocks *clocks) {
    if (!run_is_in_flight(timer))
        return false;
    int64_t left_ms = timer->handling->left_ms;

    return run_running_ms(timer, clocks) >
           (left_ms > 0 ? left_ms + MS_PER_MIN : max64(slots_spacing_ms(timer), MS_PER_MIN));
}

bool run_keeps_failing(const Timer *timer, const Clocks *clocks) {
    bool has_recovered = timer_is_continuous(timer) && run_is_in_flight(timer) &&
                         run_running_ms(timer, clocks) >= MS_PER_DAY;

    return timer->run.failing >= FAILING_FROM && !has_recovered;
}

bool run_keeps_missing(const Timer *timer) {
    return timer->missed >= MISSING_FROM && !schedule_is_dense(&timer->options.schedule);
}

/* `asked_us` is when it was due, in case it has no slot: a trigger ahead of one, or its retry. */
static Fire describe(const Timer *timer, const Clocks *clocks, int64_t age_ms, int64_t asked_us) {
    Cover cover = slots_cover(timer, clocks, age_ms);
    Fire fire = {
        .age_ms = age_ms,
        .dt_ms = age_ms - timer->cursor_ms,
        .skipped = max64(0, cover.count - 1),
        .late_us =
            max64(0, timer_age_us(timer, clocks) - (cover.count ? cover.latest_us : asked_us)),
        .slot_unix_ms = cover.unix_ms,
        .attempt = timer->run.failures + 1,
        .catchup = timer->cursor_ms < timer->gap_end_ms && timer->gap_end_ms <= age_ms,
        .triggered = timer->run.trigger_ms != NEVER,
    };

    fire.live = timer->punctual && !fire.catchup && !fire.triggered && fire.attempt == 1;
    return fire;
}

bool run_is_shut_out(const Timer *timer, const Clocks *clocks) {
    return timer->run.trigger_ms == NEVER && window_is_shut(timer, clocks);
}

static void set_end(const Timer *timer, const Clocks *clocks, Fire *fire) {
    if (!timer_has_windows(timer))
        return;
    int64_t today_ms = timer_today(timer, clocks).ms, closes_ms = window_closes_ms(timer, clocks);

    if (closes_ms == NEVER && timer_is_continuous(timer))
        closes_ms = today_ms + TRIAL_MS;
    fire->until_unix_ms = closes_ms == NEVER ? 0 : closes_ms;
    fire->left_ms = closes_ms == NEVER ? 0 : closes_ms - today_ms;
}

Fire run_prepare(Timer *timer, const Clocks *clocks) {
    Run *run = &timer->run;
    int64_t due_us = run_due_us(timer, clocks);
    bool shut = run_is_shut_out(timer, clocks);

    run->overtaken |= slots_take(timer, clocks);
    if (run->phase == PHASE_RETRY && window_is_past(timer, clocks))
        window_finish(timer);
    if (!shut && window_enter(timer, clocks))
        enter(run, PHASE_IDLE); /* each window starts at attempt 1 */
    Fire fire = describe(timer, clocks, timer_age_ms(timer, clocks), due_us);
    fire.shut = shut;
    set_end(timer, clocks, &fire);
    return fire;
}

bool run_is_too_late(const Timer *timer, const Fire *fire) {
    int64_t deadline_ms = timer->options.deadline_ms;

    return fire->shut || (deadline_ms > 0 && fire->late_us > deadline_ms * US_PER_MS &&
                          !fire->triggered && (timer->run.failures == 0 || timer->run.overtaken));
}

static Ending ending_of(const Timer *timer) {
    return (Ending){.counted = run_is_counted(timer), .gave_up_before = timer->run.gave_up};
}

Ending run_drop(Timer *timer, const Clocks *clocks, const Fire *fire) {
    Ending ending = ending_of(timer);

    ending.attempt = (Attempt){clocks->now_us / US_PER_MS, UNKNOWN_MS, NO_CODE, OUTCOME_DROPPED};
    ending.fire = *fire;
    timer->dropped++;
    if (timer->missed < UINT16_MAX && !(timer->run.phase == PHASE_RETRY && timer->run.forgiven))
        timer->missed++;
    if (!fire->shut)
        window_finish(timer);
    slots_pass(timer, slots_cover(timer, clocks, fire->age_ms).latest_us / US_PER_MS, true);
    finish(timer);
    return ending;
}

void run_begin(Timer *timer, const Clocks *clocks, const Fire *fire) {
    enter(&timer->run, PHASE_STAGED);
    timer->run.age_ms = fire->age_ms;
    timer->run.trigger_ms = NEVER;
    if (fire->live)
        timer->late_us = (uint32_t)min64(fire->late_us, UINT32_MAX);
    if (timer->options.held) {
        timer->handling->sent_ms = clocks->now_us / US_PER_MS;
        timer->handling->left_ms = 0;
        timer->handling->closed = CLOSED_NOT;
        timer->handling->stuck = timer->handling->restart_wanted = false;
    }
}

bool run_restate(const Timer *timer, const Clocks *clocks, Fire *fire, int64_t waited_us) {
    if (timer_has_windows(timer) ? window_is_lost(timer, clocks) : fire->left_ms > 0)
        return false;
    fire->late_us += waited_us;
    set_end(timer, clocks, fire);
    return true;
}

void run_send(Timer *timer, const Clocks *clocks, const Fire *fire) {
    enter(&timer->run, PHASE_FLYING);
    if (timer->options.held && timer_is_continuous(timer)) {
        timer->handling->sent_ms = clocks->now_us / US_PER_MS;
        timer->handling->left_ms = fire->left_ms;
    }
}

void run_take_back(Timer *timer, const Fire *fire) {
    retry_at(&timer->run, fire->age_ms);
    if (fire->triggered)
        timer->run.trigger_ms = fire->age_ms;
}

void run_forgive(Timer *timer) {
    Run *run = &timer->run;

    run->failing = run->failures = run->old_failures = run->cut_boots = 0;
    run->gave_up = run->cut = false;
    timer->missed = 0;
}

static void relax_guard(Run *run) {
    run->guarded = (uint16_t)max64(0, run->guarded - 1);
}

static void accept(Timer *timer, const Fire *fire) {
    run_forgive(timer);
    timer->run.n_slots = 0;
    if (timer->options.schedule.kind == SCHEDULE_ONCE)
        timer->run.trigger_ms = NEVER; /* a one-shot is accepted only once */
    relax_guard(&timer->run);
    timer->cursor_ms = fire->age_ms;
    timer->fires++;
    timer->skipped += fire->skipped;
    if (!timer->options.held || timer->handling->closed != CLOSED_EARLY)
        window_finish(timer);
    finish(timer);
}

static Fate give_up(Timer *timer, Fate fate) {
    timer->run.gave_up = true;
    slots_pass(timer, timer->run.age_ms, true);
    window_finish(timer);
    finish(timer);
    return fate;
}

Ending run_heed_retries(Timer *timer) {
    Ending ending = ending_of(timer);

    if (timer->run.phase == PHASE_RETRY && timer->options.tries > 0 &&
        timer->run.failures >= timer->options.tries)
        ending.fate = give_up(timer, FATE_OUT_OF_RETRIES);
    return ending;
}

static Fate fail(Timer *timer, const Ending *ending, int64_t retry_ms) {
    Run *run = &timer->run;

    timer->failed += timer->failed < UINT32_MAX;
    run->failing += run->failing < UINT32_MAX && !ending->forgiven;
    run->failures = (uint16_t)min64(run->failures + 1, UINT16_MAX);
    retry_at(run, retry_ms);
    if (!timer_has_windows(timer) || timer->place->tried_ms != 0)
        return run_heed_retries(timer).fate;
    finish(timer); /* it was triggered outside any window */
    return FATE_GOES_ON;
}

/*
 * A continuous attempt that lasted ten minutes did not take the device down, however it ended. So
 * the reboot guard's count and the retry delay start again. Otherwise three power cuts in a night
 * would leave a lamp dark, and a heater that crashes weekly would end up waiting an hour each time.
 *
 * Failures from over a day ago stop counting towards the warning. Only the last two are known by
 * their time, which is enough to tell whether there were three within a day.
 */
static void start_again_after_long_attempt(Timer *timer, int64_t age_ms) {
    const int64_t *failure_ages_ms = timer->handling->failure_ages_ms;
    Run *run = &timer->run;
    int64_t n_recent =
        (age_ms - failure_ages_ms[0] <= MS_PER_DAY) + (age_ms - failure_ages_ms[1] <= MS_PER_DAY);

    run->cut = false;
    run->cut_boots = 0;
    run->old_failures = run->failures;
    if (n_recent < 2)
        run->failing = (uint32_t)min64(run->failing, n_recent);
}

static void record_failure_age(Handling *handling, int64_t age_ms) {
    handling->failure_ages_ms[1] = handling->failure_ages_ms[0];
    handling->failure_ages_ms[0] = age_ms;
}

static Ending land(Timer *timer, const Clocks *clocks, Attempt attempt) {
    Run *run = &timer->run;
    Ending ending = ending_of(timer);
    int64_t age_ms = timer_age_ms(timer, clocks);
    bool is_continuous = timer->options.held && timer_is_continuous(timer);
    bool ran_long = is_continuous && age_ms - run->age_ms >= LONG_RUN_MS;

    ending.attempt = attempt;
    ending.attempt.ended_ms = clocks->now_us / US_PER_MS;
    ending.attempt.in_gap = clocks->gap.open;
    ending.forgiven = attempt.outcome == OUTCOME_INTERRUPTED && ran_long;
    run->forgiven = ending.forgiven;
    ending.fire = describe(timer, clocks, run->age_ms, run->age_ms * US_PER_MS);
    if (timer->options.held)
        timer->handling->last = ending.attempt;
    if (run->trigger_ms != NEVER)
        run->trigger_ms = age_ms; /* it could not have fired before */
    run->cut = attempt.outcome == OUTCOME_INTERRUPTED && is_guarded(timer);
    if (ran_long)
        start_again_after_long_attempt(timer, age_ms);
    if (is_continuous && attempt.outcome != OUTCOME_OK && !ending.forgiven)
        record_failure_age(timer->handling, age_ms);
    slots_note(timer, attempt.outcome);
    return ending;
}

Ending run_end(Timer *timer, const Clocks *clocks, Verdict verdict) {
    int64_t took_ms = timer->options.held ? run_running_ms(timer, clocks) : 0;
    Ending ending =
        land(timer, clocks, (Attempt){0, took_ms, (int16_t)verdict.code, (uint8_t)verdict.outcome});

    ending.unclean = verdict.unclean;
    if (verdict.outcome == OUTCOME_OK) {
        accept(timer, &ending.fire);
        return ending;
    }
    int64_t age_ms = timer_age_ms(timer, clocks);
    int64_t n_doublings = min64(timer->run.failures - timer->run.old_failures, 20);
    int64_t retry_ms = age_ms + min64(RETRY_FIRST_MS << n_doublings, RETRY_LONGEST_MS);

    slots_pass(timer, age_ms, false);
    /* Dense slots are guarded only up to the next, or each would cost two saves. */
    if (schedule_is_dense(&timer->options.schedule) &&
        slots_due_us(timer, clocks) <= retry_ms * US_PER_MS)
        relax_guard(&timer->run);
    ending.fate = fail(timer, &ending, retry_ms);
    if (verdict.gives_up && timer->run.phase == PHASE_RETRY)
        ending.fate = give_up(timer, FATE_TOLD_TO_GIVE_UP);
    return ending;
}

Ending run_recover(Timer *timer, const Clocks *clocks) {
    Ending ending = land(timer, clocks, (Attempt){0, UNKNOWN_MS, NO_CODE, OUTCOME_INTERRUPTED});

    ending.fate = fail(timer, &ending, timer->run.age_ms);
    return ending;
}

Fate run_guard(Timer *timer) {
    Run *run = &timer->run;
    bool interrupted = timer->handling->last.outcome == OUTCOME_INTERRUPTED;

    run->cut_boots = interrupted && timer->options.tries == 0 ? run->cut_boots + run->cut : 0;
    run->cut = false;
    if (run->cut_boots < CUT_BOOTS_MAX || run->phase != PHASE_RETRY)
        return FATE_GOES_ON;
    run->cut_boots = 0;
    run->gave_up = true;
    return slots_remain(timer) ? give_up(timer, FATE_GUARDED) : FATE_PAUSES;
}

void run_arm_guard(Timer *timer, int64_t n_slots) {
    timer->run.guarded = (uint16_t)min64(max64(timer->run.guarded, n_slots), GUARDED_MAX);
}

void run_trigger(Timer *timer, const Clocks *clocks) {
    timer->run.trigger_ms = min64(timer->run.trigger_ms, timer_age_ms(timer, clocks));
}

void run_rethink(Timer *timer) {
    if (timer->run.phase == PHASE_RETRY && timer->run.failures == 0)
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
}
