/*
 * Random operations on the queues, to the microsecond, and on a naive model with none. This runs on
 * every ABI. tests/scenarios/model/ has all the features, and goes through the socket.
 */
#include <stdio.h>

#include "core/sched.h"
#include "suites.h"

enum { TIMERS = 24, STEPS = 100000 };

typedef struct Naive {
    Timer *real; /* NULL if this place is free */
    int64_t id, period_ms, max_gap_ms, deadline_ms;
    int64_t age_us, cursor_ms, due_ms, sent_ms, failed_attempts, dropped_ms;
    bool periodic, paused, in_flight, triggered;
    int64_t accepted_ms; /* the sum of dt_ms, as the real scheduler gave them */
    Fire sent;
} Naive;

static Sched *sched;
static Naive model[TIMERS];
static int64_t n_accepted;

/* Without a mark for each success, which is what makes ck_assert() slow. */
#define AGREE(real, naive)                                                                         \
    if ((real) != (naive))                                                                         \
    ck_abort_msg("%s is %jd, but the model has %jd", #real, (intmax_t)(real), (intmax_t)(naive))

static int64_t next_slot(const Naive *naive, int64_t after_ms) {
    return naive->periodic ? after_ms - after_ms % naive->period_ms + naive->period_ms
                           : naive->period_ms;
}

static void end(Naive *naive) {
    sched_remove(sched, naive->real);
    naive->real = NULL;
}

static void create(Naive *naive) {
    TimerOptions options = {
        .schedule = {random_below(5) > 0 ? SCHEDULE_EVERY : SCHEDULE_ONCE,
                     {1 + random_below(INT64_C(1) << random_below(34))}},
        .max_gap_ms =
            random_below(3) > 0 ? NO_MAX_GAP : random_below(2) * random_below(MS_PER_HOUR),
        .deadline_ms = random_below(4) > 0 ? 0 : 1 + random_below(5000),
        .accuracy_ms = random_below(2),
    };
    char name[16];

    snprintf(name, sizeof(name), "t%d", (int)(naive - model));
    Timer *real = sched_add(sched, name, &options);
    *naive = (Naive){.real = real,
                     .id = real->id,
                     .period_ms = options.schedule.period_ms,
                     .max_gap_ms = options.max_gap_ms,
                     .deadline_ms = options.deadline_ms,
                     .due_ms = options.schedule.period_ms,
                     .periodic = options.schedule.kind == SCHEDULE_EVERY};
}

static void pass_time(bool off) {
    int64_t us = random_below(INT64_C(1) << random_below(43));

    if (off)
        sched_change_clocks(
            sched,
            &(ClockChange){
                .credit = {.made = true, .ms = us / 1000, .measured = true, .closes = true}});
    else
        sched->clocks.now_us += us;
    for (Naive *naive = model; naive < model + TIMERS; naive++) {
        int64_t share_ms = naive->max_gap_ms < 0 ? us / 1000 : min64(us / 1000, naive->max_gap_ms);
        naive->age_us += naive->paused ? 0 : off ? share_ms * 1000 : us;
    }
}

static void settle(Naive *naive, bool ok) {
    int64_t age_ms = naive->age_us / 1000;

    run_end(naive->real, &sched->clocks, (AckResult){ok ? OUTCOME_OK : OUTCOME_FAILED, NO_CODE});
    naive->in_flight = false;
    if (ok) {
        naive->accepted_ms += naive->sent.dt_ms;
        AGREE(naive->accepted_ms, naive->sent_ms); /* the invariant */
        naive->cursor_ms = naive->sent_ms;
        naive->failed_attempts = 0;
        naive->due_ms = next_slot(naive, naive->sent_ms);
        n_accepted++;
    } else {
        naive->due_ms =
            age_ms + (naive->failed_attempts < 12 ? 1000 << naive->failed_attempts : MS_PER_HOUR);
        naive->failed_attempts++;
        if (next_slot(naive, age_ms) > age_ms)
            naive->due_ms = min64(naive->due_ms, next_slot(naive, age_ms));
    }
    if (naive->triggered)
        naive->due_ms = min64(naive->due_ms, age_ms);
    if (ok && !naive->periodic)
        end(naive);
}

static Naive *most_overdue(void) {
    Naive *best = NULL;
    int64_t best_us = 0;

    for (Naive *naive = model; naive < model + TIMERS; naive++) {
        int64_t overdue_us = naive->age_us - naive->due_ms * 1000;
        if (!naive->real || naive->paused || naive->in_flight || overdue_us < 0)
            continue;
        if (!best || overdue_us > best_us || (overdue_us == best_us && naive->id < best->id)) {
            best = naive;
            best_us = overdue_us;
        }
    }
    return best;
}

static void fire_one(Naive *naive) {
    Fire fire = run_prepare(naive->real, &sched->clocks);
    int64_t age_ms = naive->age_us / 1000;
    int64_t slot_ms =
        naive->periodic ? next_slot(naive, age_ms) - naive->period_ms : naive->period_ms;
    bool late = naive->deadline_ms > 0 && !naive->triggered &&
                naive->age_us > (slot_ms + naive->deadline_ms) * 1000;

    AGREE(fire.age_ms, age_ms);
    AGREE(fire.attempt, naive->failed_attempts + 1);
    AGREE(fire.skipped,
          max64(0, (slot_ms - next_slot(naive, naive->cursor_ms)) / naive->period_ms));
    AGREE(run_is_too_late(naive->real, &fire), late);
    if (late) {
        run_drop(naive->real, &sched->clocks, &fire);
        naive->failed_attempts = 0;
        naive->dropped_ms = slot_ms;
        naive->due_ms = next_slot(naive, age_ms);
        if (!naive->periodic)
            end(naive);
        return;
    }
    run_begin(naive->real, &sched->clocks, &fire);
    run_send(naive->real, &sched->clocks, &fire);
    naive->sent = fire;
    naive->sent_ms = age_ms;
    naive->in_flight = true;
    naive->triggered = false;
    if (random_below(4) > 0)
        settle(naive, true);
}

static void change(Naive *naive) {
    int64_t choice = random_below(20);

    if (naive->in_flight && choice < 14) {
        settle(naive, choice < 8);
    } else if (choice == 14) {
        end(naive);
    } else if (naive->paused || choice == 15) {
        (naive->paused ? change_resume : change_pause)(naive->real, &sched->clocks);
        naive->paused = !naive->paused;
    } else if (choice == 16) {
        run_trigger(naive->real, &sched->clocks, 0);
        naive->triggered = true;
        naive->due_ms = min64(naive->due_ms, naive->age_us / 1000);
    } else if (choice == 17 && naive->periodic && !naive->in_flight && !naive->triggered) {
        int64_t since_ms = random_below(naive->age_us / 900 + 1);
        if (since_ms > naive->cursor_ms)
            naive->failed_attempts = 0;
        naive->accepted_ms = naive->cursor_ms = since_ms;
        change_cursor(naive->real, &sched->clocks, naive->cursor_ms);
        if (naive->cursor_ms > naive->age_us / 1000)
            naive->age_us = naive->cursor_ms * 1000;
        if (naive->failed_attempts == 0)
            naive->due_ms = next_slot(naive, max64(naive->cursor_ms, naive->dropped_ms));
    }
}

static void requeue(const Naive *naive) {
    if (naive->real)
        sched_requeue(sched, naive->real);
}

START_TEST(no_time_is_lost_or_counted_twice) {
    sched = sched_new(TIMERS, 0);
    for (int step = 0; step < STEPS; step++) {
        Naive *naive = &model[random_below(TIMERS)];

        if (random_below(3) == 0)
            pass_time(random_below(4) == 0);
        else
            (naive->real ? change : create)(naive);
        requeue(naive);
        while ((naive = most_overdue())) {
            const Timer *taken = sched_take(sched);
            AGREE(taken ? taken->id : 0, naive->id);
            fire_one(naive);
            requeue(naive);
        }
        AGREE(sched_has_due(sched), false);
    }
    ck_assert_int_gt(n_accepted, STEPS / 10);
}
END_TEST

SUITE("model", no_time_is_lost_or_counted_twice)
