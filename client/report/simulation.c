#include "report/simulation.h"

#include "core/change.h"
#include "core/wake_timers.h"
#include "power/sleep_rule.h"
#include "shared/messages.h"

typedef struct SimulatedJob {
    Timer *timer; /* NULL once it has no slot left */
    TimelineJob *line;
    int64_t timeout_ms, run_ms; /* either may be 0 */
    int64_t ends_ms; /* of the attempt in flight, unless a closing ends it first; or NEVER */
} SimulatedJob;

/* Its times are on the scheduler's clock, which starts at 0. */
typedef struct Simulation {
    const SimulationSetup *setup;
    Timeline *timeline;
    Sched *sched;
    WakeTimers wake_timers;
    SimulatedJob *jobs; /* in the order of their timers' ids */
    int64_t end_ms;
    int64_t on_ms, up_ms;    /* when the power came on, and when that boot was over */
    int64_t counted_from_ms; /* the sleep service's wait: `up_ms`, or the end of a continuous run */
    bool woken;
    WakeUps wake_ups;
} Simulation;

/* Free its calendar. */
static Schedule schedule_of(const Job *job) {
    CalendarSpec spec = job_calendar_spec(job);

    if (job->given[OPTION_AT])
        return (Schedule){SCHEDULE_AT, .calendar = must_have(calendar_of(&spec))};
    return job->given[OPTION_EVERY] ? (Schedule){SCHEDULE_EVERY, {job->number[OPTION_EVERY]}}
                                    : (Schedule){SCHEDULE_ONCE, {job->number[OPTION_AFTER]}};
}

int64_t simulation_count_slots(const SimulationSetup *setup, int64_t from_ms, int64_t to_ms) {
    int64_t count = 0;

    for (size_t i = 0; i < setup->n_jobs; i++) {
        Schedule schedule = schedule_of(setup->jobs[i].job);
        int64_t origin_ms = schedule.kind == SCHEDULE_AT ? 0 : from_ms;

        count += schedule_count(&schedule, from_ms - origin_ms, to_ms - origin_ms);
        free(schedule_calendar(&schedule));
    }
    return count;
}

static int64_t now_ms(const Simulation *self) {
    return self->sched->clocks.now_us / US_PER_MS;
}

static LocalTime time_at(const Simulation *self, int64_t ms) {
    return local_time_here(self->timeline->period.from.unix_ms + ms);
}

static Period period_between(const Simulation *self, int64_t from_ms, int64_t to_ms) {
    return (Period){time_at(self, from_ms), time_at(self, min64(to_ms, self->end_ms))};
}

static SimulatedJob *job_of(const Simulation *self, const Timer *timer) {
    return &self->jobs[timer->id - 1];
}

static void put_on_hold(Simulation *self, Timer *timer, const JobSetup *setup) {
    int64_t for_ms = setup->is_paused
                         ? self->end_ms
                         : setup->stopped_until_ms - self->timeline->period.from.unix_ms;

    if (for_ms <= 0)
        return;
    if (setup->is_paused)
        change_pause(timer, &self->sched->clocks);
    else
        run_stop(timer, &self->sched->clocks, for_ms);
    sched_requeue(self->sched, timer);
    timeline_add_slots(self->timeline, job_of(self, timer)->line, period_between(self, 0, for_ms),
                       (JobTotals){0}, MARK_PAUSED);
}

static void add_job(Simulation *self, const JobSetup *setup) {
    const Job *job = setup->job;
    TimerOptions options = {
        .schedule = schedule_of(job),
        .max_gap_ms = job->given[OPTION_MAX_GAP] ? job->number[OPTION_MAX_GAP] : NO_MAX_GAP,
        .deadline_ms = max64(0, job->number[OPTION_DEADLINE]),
        .accuracy_ms = job->number[OPTION_ACCURACY],
        .tries = (uint16_t)(job->given[OPTION_RETRIES] ? job->number[OPTION_RETRIES] + 1 : 0),
        .held = true,
        .wake = job_wakes(job),
    };
    Timer *timer = sched_add(self->sched, job->name, &options);
    TimelineJob *line = timeline_add_job(self->timeline, job->name);
    Text schedule = text_on(line->schedule, sizeof(line->schedule));

    schedule_describe(&options.schedule, &schedule);
    line->calendar = job->given[OPTION_AT] ? schedule_of(job).calendar : NULL;
    *job_of(self, timer) = (SimulatedJob){timer, line, max64(0, job->number[OPTION_TIMEOUT]),
                                          setup->run_ms, .ends_ms = NEVER};
    put_on_hold(self, timer, setup);
    wake_timers_update(&self->wake_timers, timer);
}

/* For a slot at that time which did not get its turn soon enough. */
static const char *why_too_late(const Simulation *self, const Timer *timer, int64_t slot_ms) {
    if (slot_ms >= self->up_ms)
        return "its accuracy, or the run before, makes it too late";
    return timer->options.wake
               ? "the device is still booting then. Raise WakeEarlySec, or its deadline"
               : "the device is asleep then. To have it on, give the job 'wake = yes'";
}

/* `because` is NULL if the slots were too late. */
static void add_missed(const Simulation *self, const Timer *timer, MissedSlots slots,
                       const char *because) {
    TimelineJob *line = job_of(self, timer)->line;
    int64_t origin_ms = timer_is_calendar(timer) ? -self->timeline->period.from.unix_ms
                                                 : timer->origin_us / US_PER_MS;

    if (slots.count == 0)
        return;
    line->missed_because =
        because ? because : why_too_late(self, timer, origin_ms + slots.first_ms);
    timeline_add_missed(self->timeline, line,
                        period_between(self, origin_ms + slots.first_ms, origin_ms + slots.last_ms),
                        slots.count);
}

static void add_run(const Simulation *self, const SimulatedJob *job, JobTotals totals) {
    timeline_add_run(self->timeline, job->line,
                     period_between(self, job->timer->handler_state->sent_ms, now_ms(self)),
                     totals);
}

/* `failure` is its reason, or NULL for a good run. */
static void end_attempt(Simulation *self, SimulatedJob *job, AckResult result,
                        const char *failure) {
    add_run(self, job, (JobTotals){.ran = !failure, .failed = !!failure});
    if (failure)
        timeline_note_failure(job->line, time_at(self, now_ms(self)), 1, failure);
    AttemptReport report = run_end(job->timer, &self->sched->clocks, result);

    if (report.next_step != NEXT_CONTINUE)
        add_missed(self, job->timer, report.unserved, "its run fails, and is not tried again");
    if (timer_is_continuous(job->timer))
        self->counted_from_ms = now_ms(self);
    job->ends_ms = NEVER;
    sched_requeue(self->sched, job->timer);
}

static bool times_out(const SimulatedJob *job) {
    return job->timeout_ms > 0 && job->run_ms > job->timeout_ms;
}

static int64_t length_of_run_ms(const SimulatedJob *job) {
    const Timer *timer = job->timer;
    const Schedule *schedule = &timer->options.schedule;
    int64_t period_ms = schedule->kind == SCHEDULE_ONCE ? NEVER
                        : timer_has_windows(timer)      ? schedule->calendar->every_ms
                                                        : slots_spacing_ms(timer);

    if (job->run_ms > 0)
        return times_out(job) ? job->timeout_ms : job->run_ms;
    return min64(SIMULATED_RUN_MS, period_ms / 2);
}

static void start_attempt(Simulation *self, Timer *timer) {
    const Clocks *clocks = &self->sched->clocks;
    SimulatedJob *job = job_of(self, timer);
    Fire fire = run_prepare(timer, clocks);

    add_missed(self, timer, fire.merged, NULL);
    if (run_is_too_late(timer, &fire)) {
        add_missed(self, timer, run_drop(timer, clocks, &fire).unserved, NULL);
    } else {
        run_begin(timer, clocks, &fire);
        run_send(timer, clocks, &fire);
        if (!timer_is_continuous(timer))
            job->ends_ms = now_ms(self) + length_of_run_ms(job);
        else if (job->timeout_ms > 0 && job->timeout_ms < fire.left_ms)
            job->ends_ms = now_ms(self) + job->timeout_ms;
    }
    sched_requeue(self->sched, timer);
}

static void remove_job(Simulation *self, Timer *timer) {
    job_of(self, timer)->timer = NULL;
    table_hide(&self->sched->table, timer);
    wake_timers_update(&self->wake_timers, timer);
    sched_remove(self->sched, timer);
}

/*
 * Does all that is due now. As in the daemon, windows are brought up to date before anything fires.
 */
static void take_turn(Simulation *self) {
    Timer *timer;

    for (SimulatedJob *job = self->jobs; job < self->jobs + self->setup->n_jobs; job++) {
        if (job->ends_ms > now_ms(self))
            continue;
        if (timer_is_continuous(job->timer))
            end_attempt(self, job, (AckResult){OUTCOME_FAILED, NO_CODE, .gives_up = true},
                        "its timeout ends it before its window closes");
        else if (times_out(job))
            end_attempt(self, job, (AckResult){OUTCOME_FAILED, NO_CODE, .gives_up = true},
                        "its run takes longer than its timeout");
        else
            end_attempt(self, job, (AckResult){OUTCOME_OK}, NULL);
    }
    while ((timer = sched_first_closing(self->sched))) {
        if (window_close(timer, &self->sched->clocks))
            end_attempt(self, job_of(self, timer), (AckResult){OUTCOME_OK}, NULL);
        else
            sched_requeue(self->sched, timer);
    }
    while ((timer = sched_take(self->sched)))
        (run_is_over(timer) ? remove_job : start_attempt)(self, timer);
}

static bool is_waited_for(const Simulation *self, const SleepFacts *facts,
                          const SimulatedJob *job) {
    const Clocks *clocks = &self->sched->clocks;
    const Timer *timer = job->timer;
    bool is_running = run_is_in_flight(timer);

    return sleep_waits_for_job(
        facts, &(SleepJob){.wakes = timer->options.wake,
                           .has_failed = outcome_is_failure(timer->handler_state->last.outcome),
                           .is_running = is_running,
                           .lasts = is_running && timer_is_continuous(timer),
                           .running_ms = run_running_ms(timer, clocks),
                           .timeout_ms = job->timeout_ms,
                           .due_in_ms = run_due_in_ms(timer, clocks)});
}

/* Returns the time until the alarm, or NEVER if the device stays on for now. */
static int64_t check_idle(const Simulation *self) {
    const SimulationSetup *setup = self->setup;
    SleepFacts facts = {
        .waited_ms = now_ms(self) - self->up_ms,
        .counted_ms = now_ms(self) - self->counted_from_ms,
        .max_wait_ms = DEFAULT_MAX_WAIT_MS,
        .at_boot = true,
        .woken = self->woken,
        .has_alarm_program = setup->has_alarm_program,
        .wake_early_ms = setup->wake_early_ms,
    };

    if (!setup->sleeps || sleep_waits_for_login(&facts))
        return NEVER;
    for (const SimulatedJob *job = self->jobs; job < self->jobs + setup->n_jobs; job++)
        if (job->timer && is_waited_for(self, &facts, job))
            return NEVER;
    WakeUp next = wake_timers_next(&self->wake_timers, setup->max_gap_ms);

    if (!next.timer && next.paused)
        next.in_ms = min64(next.in_ms, PAUSED_SLEEP_MS);
    facts.wake_in_ms = next.in_ms;
    return sleep_waits_for_wake_up(&facts)
               ? NEVER
               : sleep_alarm_in_sec(next.in_ms, setup->wake_early_ms) * MS_PER_SEC;
}

static void finish_boot(Simulation *self) {
    self->up_ms = self->counted_from_ms = now_ms(self);
    self->woken = wake_timers_has_slot_near(&self->wake_timers);
    timeline_add_boot(self->timeline, time_at(self, self->on_ms));
}

/* Returns false if the timeline ends before the device is up again. */
static bool sleep_for(Simulation *self, int64_t off_ms) {
    Credit credit = {
        .made = true, .measured = true, .closes = true, .ms = off_ms + SIMULATED_BOOT_MS};

    for (SimulatedJob *job = self->jobs; job < self->jobs + self->setup->n_jobs; job++)
        if (job->timer && run_is_in_flight(job->timer))
            end_attempt(self, job, (AckResult){OUTCOME_INTERRUPTED, NO_CODE},
                        "the sleep service had waited its longest, and powered off during the run");
    timeline_add_power(self->timeline, period_between(self, self->on_ms, now_ms(self)), POWER_ON);
    self->on_ms = now_ms(self) + off_ms;
    timeline_add_power(self->timeline, period_between(self, now_ms(self), self->on_ms),
                       POWER_ASLEEP);
    if (self->on_ms >= self->end_ms)
        return false;
    if (self->wake_ups.count < WAKE_UPS_KEPT)
        self->wake_ups.unix_ms[self->wake_ups.count++] = time_at(self, self->on_ms).unix_ms;
    sched_change_clocks(self->sched, &(ClockChange){START_NEW_GAP, credit, .has_date = true});
    finish_boot(self);
    return now_ms(self) < self->end_ms;
}

/* The next time at which a timer, a run or the sleep service may do something. */
static int64_t next_event_ms(const Simulation *self) {
    const int64_t waits_end_ms[] = {self->up_ms + LOGIN_WAIT_MS,
                                    self->counted_from_ms + DEFAULT_MAX_WAIT_MS};
    int64_t next_us = min64(sched_next_exact_us(self->sched), sched_next_coalesced_us(self->sched));
    int64_t next_ms = next_us == NEVER ? NEVER : (next_us + US_PER_MS - 1) / US_PER_MS;

    for (size_t i = 0; i < self->setup->n_jobs; i++)
        next_ms = min64(next_ms, self->jobs[i].ends_ms);
    for (size_t i = 0; i < ARRAY_SIZE(waits_end_ms); i++)
        if (waits_end_ms[i] > now_ms(self))
            next_ms = min64(next_ms, waits_end_ms[i]);
    return next_ms;
}

static void run_to_end(Simulation *self) {
    finish_boot(self);
    for (bool goes_on = true; goes_on;) {
        take_turn(self);
        int64_t off_ms = check_idle(self);

        goes_on = off_ms == NEVER ? now_ms(self) < self->end_ms : sleep_for(self, off_ms);
        if (off_ms == NEVER)
            self->sched->clocks.now_us = min64(next_event_ms(self), self->end_ms) * US_PER_MS;
    }
    timeline_add_power(self->timeline, period_between(self, self->on_ms, self->end_ms), POWER_ON);
    for (const SimulatedJob *job = self->jobs; job < self->jobs + self->setup->n_jobs; job++)
        if (job->timer && run_is_in_flight(job->timer) &&
            job->timer->handler_state->sent_ms < self->end_ms)
            add_run(self, job, (JobTotals){0});
}

WakeUps simulation_run(const SimulationSetup *setup, Timeline *timeline) {
    Simulation self = {setup, timeline, must_have(sched_new((uint32_t)setup->n_jobs + 1, 0)),
                       .jobs = grow(NULL, setup->n_jobs, sizeof(SimulatedJob)),
                       .end_ms = period_length_ms(timeline->period)};

    if (!wake_timers_init(&self.wake_timers, self.sched))
        exit_for_lack_of_memory();
    self.sched->clocks =
        (Clocks){.date_offset_us = timeline->period.from.unix_ms * US_PER_MS, .has_date = true};
    for (size_t i = 0; i < setup->n_jobs; i++)
        add_job(&self, &setup->jobs[i]);
    run_to_end(&self);
    wake_timers_deinit(&self.wake_timers);
    sched_free(self.sched);
    free(self.jobs);
    return self.wake_ups;
}
