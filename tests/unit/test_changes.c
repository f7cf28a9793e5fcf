#include "rig.h"
#include "suites.h"

START_TEST(a_timer_does_not_fire_until_it_is_saved) {
    rig_start();
    rig_register("t", (TimerOptions){EVERY(100)});
    ck_assert_str_eq(rig_pass(150), "");
    rig_save(true);
    ck_assert_str_eq(rig_pass(0), "fire t dt 150 #1;");
}
END_TEST

START_TEST(a_failed_save_takes_back_every_change) {
    rig_start();
    Timer *timer = rig_served("t", 100);
    Usage usage = rig.quota.total;
    changes_update(&rig.changes, timer,
                   &(TimerOptions){EVERY(7), .held = true, .payload = strdup("1")});
    changes_set_paused(&rig.changes, timer, true);
    rig_pass(40);
    ck_assert(rig_register("t", (TimerOptions){EVERY(5)}) != timer);
    rig_register("new", (TimerOptions){EVERY(5)});
    rig_save(false);

    ck_assert(rig_find("t") == timer && !timer->options.payload && !rig_find("new"));
    ck_assert_mem_eq(&usage, &rig.quota.total, sizeof(usage));
    ck_assert_str_eq(rig_pass(59), "");
    ck_assert_str_eq(rig_pass(1), "fire t dt 100 #1 to alice;");
    rig_start();
    ck_assert(rig.sched->table.count == 1 && rig_find("t")->options.schedule.period_ms == 100);
}
END_TEST

START_TEST(a_cancel_takes_acks_until_it_is_saved) {
    rig_start();
    Timer *timer = rig_served("t", 100);
    rig_pass(100);
    changes_cancel(&rig.changes, timer);
    ck_assert(!rig_find("t") && !changes_find_hidden(&rig.changes, &rig.bob, "t", 0));
    ck_assert(changes_find_hidden(&rig.changes, &rig.alice, "t", 0) == timer);
    outcomes_ack(&rig.timers, timer, (Ack){{OUTCOME_OK}});
    rig_save(false);
    ck_assert_str_eq(rig_pass(100), "fire t dt 100 #1 to alice;");

    changes_cancel(&rig.changes, timer);
    ck_assert_str_eq(rig_pass(0), "");
    rig_save(true);
    ck_assert_str_eq(rig_pass(0), "removed t to alice;");
}
END_TEST

START_TEST(serving_and_a_gap_outlast_a_change_that_is_taken_back) {
    ClockChange change = {.credit = {.made = true, .measured = true, .closes = true, .ms = 5000}};

    rig_start();
    Timer *timer = rig_register("t", (TimerOptions){EVERY(100)});
    rig_save(true);
    changes_set_paused(&rig.changes, timer, true);
    changes_serve(&rig.changes, &rig.bob, timer, -1);
    sched_change_clocks(rig.sched, &change);
    changes_follow_clocks(&rig.changes, &change);
    rig_save(false);
    ck_assert(timer->options.held);
    ck_assert_str_eq(rig_pass(0), "fire t dt 5000 #1 to bob;");
}
END_TEST

START_TEST(a_transient_timer_ends_with_its_creator) {
    rig_start();
    Timer *timer = rig_register("t", (TimerOptions){EVERY(100), .transient = true});
    ck_assert_int_eq(changes_serve(&rig.changes, &rig.bob, timer, -1), 0);
    timers_end_transient(&rig.timers, &rig.bob);
    ck_assert_str_eq(rig_pass(100), "fire t dt 100 #1 to bob;");
    timers_end_transient(&rig.timers, &rig.alice);
    ck_assert_str_eq(rig_pass(100), "removed t to bob;");
}
END_TEST

SUITE("changes", a_timer_does_not_fire_until_it_is_saved, a_failed_save_takes_back_every_change,
      a_cancel_takes_acks_until_it_is_saved, serving_and_a_gap_outlast_a_change_that_is_taken_back,
      a_transient_timer_ends_with_its_creator)
