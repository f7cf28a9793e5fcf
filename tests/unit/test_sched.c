#include "core/sched.h"
#include "suites.h"

static Sched *sched;

static Timer *every(const char *name, int64_t period_ms, int64_t accuracy_ms) {
    TimerOptions options = {.schedule = {SCHEDULE_EVERY, {period_ms}},
                            .accuracy_ms = accuracy_ms,
                            .max_gap_ms = NO_MAX_GAP};

    sched = sched ? sched : sched_new(8, 0);
    return sched_add(sched, name, &options);
}

static Fire send_next(Timer *expected) {
    ck_assert(sched_take(sched) == expected);
    Fire fire = run_prepare(expected, &sched->clocks);
    run_begin(expected, &sched->clocks, &fire);
    run_send(expected, &sched->clocks, &fire);
    return fire;
}

static void end(Timer *timer, Outcome outcome) {
    run_end(timer, &sched->clocks, (AckResult){outcome, NO_CODE});
    sched_requeue(sched, timer);
}

static void credit(Credit credit) {
    credit.made = true;
    sched_change_clocks(sched, &(ClockChange){.credit = credit});
}

START_TEST(slots_do_not_drift) {
    Timer *timer = every("t", 10, 0);

    for (int64_t slot = 1; slot <= 100000 && sched_next_exact_us(sched) == slot * 10000; slot++) {
        sched->clocks.now_us = slot * 10000 + 1000;
        send_next(timer);
        end(timer, OUTCOME_OK);
    }
    ck_assert_int_eq(timer->fires, 100000);
    ck_assert_int_eq(timer->skipped, 0);
}
END_TEST

START_TEST(nothing_fires_a_microsecond_early) {
    Timer *timer = every("t", 45 * MS_PER_DAY, 0);

    sched->clocks.now_us = 45 * MS_PER_DAY * US_PER_MS - 1;
    ck_assert_ptr_null(sched_take(sched));
    sched->clocks.now_us++;
    ck_assert_int_eq(send_next(timer).dt_ms, 45 * MS_PER_DAY);
}
END_TEST

START_TEST(retries_back_off_to_an_hour) {
    Timer *timer = every("t", MS_PER_YEAR, 0);

    for (int failure = 0; failure < 70; failure++) {
        sched->clocks.now_us = sched_next_exact_us(sched);
        ck_assert_int_eq(send_next(timer).attempt, failure + 1);
        end(timer, OUTCOME_FAILED);
        ck_assert_int_eq(run_due_in_ms(timer, &sched->clocks),
                         failure < 12 ? 1000 << failure : MS_PER_HOUR);
    }
}
END_TEST

START_TEST(accuracy_delays_only_the_wake_up) {
    Timer *lax = every("lax", 1000, 800), *exact = every("exact", 1500, 0);

    ck_assert_int_eq(sched_next_coalesced_us(sched), 1700000);
    sched->clocks.now_us = sched_next_exact_us(sched);
    ck_assert_int_eq(send_next(lax).late_us, 500000);
    ck_assert_int_eq(send_next(exact).late_us, 0);
}
END_TEST

START_TEST(a_fast_timer_can_overtake) {
    Timer *slow = every("slow", 1000, 0);

    sched->clocks.now_us = 995000;
    Timer *fast = every("fast", 10, 0);
    sched->clocks.now_us = 1004999;
    ck_assert_ptr_null(sched_take_fast(sched));
    sched->clocks.now_us++;
    ck_assert(sched_take_fast(sched) == fast && sched_take(sched) == slow);
}
END_TEST

START_TEST(newcomers_get_only_what_they_lived_through) {
    Timer *old = every("old", MS_PER_YEAR, 0);

    sched->clocks.gap = (Gap){.state = GAP_PENDING, .open = true};
    Timer *last_boot = every("last", MS_PER_YEAR, 0);
    sched_change_clocks(sched, &(ClockChange){START_GAP_GOES_ON});
    Timer *this_boot = every("this", MS_PER_YEAR, 0);
    credit((Credit){.ms = 30, .recent_ms = 20});
    sched_change_clocks(sched, &(ClockChange){START_GAP_GOES_ON});
    credit((Credit){.ms = 400, .recent_ms = 400});
    credit((Credit){.ms = 5000, .before_ms = 400, .measured = true, .closes = true});
    ck_assert_int_eq(timer_age_ms(old, &sched->clocks), 5430);
    ck_assert_int_eq(timer_age_ms(last_boot, &sched->clocks), 420);
    ck_assert_int_eq(timer_age_ms(this_boot, &sched->clocks), 400);
}
END_TEST

SUITE("sched", slots_do_not_drift, nothing_fires_a_microsecond_early, retries_back_off_to_an_hour,
      accuracy_delays_only_the_wake_up, a_fast_timer_can_overtake,
      newcomers_get_only_what_they_lived_through)
