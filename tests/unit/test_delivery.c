#include "rig.h"
#include "suites.h"

#define HOUR MS_PER_HOUR

static bool ack(Timer *timer, bool ok) {
    return outcomes_ack(&rig.timers, timer, (Ack){{ok ? OUTCOME_OK : OUTCOME_FAILED, NO_CODE}});
}

static bool has_due_file(const char *name) {
    return faccessat(rig.timers.due_fd, name, F_OK, 0) == 0;
}

START_TEST(a_plain_timer_needs_no_handler) {
    rig_start();
    Timer *timer = rig_register("t", (TimerOptions){EVERY(100)});
    rig_save(true);
    ck_assert_str_eq(rig_pass(99), "");
    ck_assert_str_eq(rig_pass(251), "fire t dt 350 #1;");
    ck_assert(timer->cursor_ms == 350 && rig.timers.counters.fires == 1 &&
              rig.timers.counters.skipped == 2);
}
END_TEST

START_TEST(a_held_timer_waits_with_its_file) {
    rig_start();
    Timer *timer = rig_register("t", (TimerOptions){EVERY(100), .held = true});
    rig_save(true);
    ck_assert_str_eq(rig_pass(100), "");
    ck_assert(has_due_file("t"));
    changes_serve(&rig.changes, &rig.bob, timer, -1);
    ck_assert(!has_due_file("t"));
    ck_assert_str_eq(rig_pass(20), "fire t dt 120 #1 to bob;");
    ck_assert_str_eq(rig_pass(500), "");
    ck_assert(!ack(timer, true));
    ck_assert_str_eq(rig_pass(0), "fire t dt 500 #1 to bob;");
}
END_TEST

START_TEST(a_retry_carries_all_the_time) {
    rig_start();
    Timer *timer = rig_served("t", HOUR);
    rig_pass(HOUR);
    ack(timer, false);
    ck_assert_str_eq(rig_pass(999), "");
    ck_assert_str_eq(rig_pass(1), "fire t dt 3601000 #2 to alice;");

    delivery_leave(&rig.delivery, &rig.alice);
    changes_serve(&rig.changes, &rig.bob, timer, -1);
    ck_assert_str_eq(rig_pass(1999), "");
    ck_assert_str_eq(rig_pass(1), "fire t dt 3603000 #3 to bob;");
    ck_assert(ack(timer, true));
    ck_assert(timer->cursor_ms == 3603000 && rig.timers.counters.failed == 2);
}
END_TEST

START_TEST(a_congested_handler_gets_its_fires_later_and_in_order) {
    rig_start();
    rig_served("late", 200);
    rig_served("early", 100);
    rig.congested = true;
    ck_assert_str_eq(rig_pass(200), "");
    ck_assert_int_eq(delivery_unpark(&rig.delivery, &rig.alice, 9), 0);
    rig.congested = false;
    ck_assert_str_eq(rig_pass(50), "");
    ck_assert_int_eq(delivery_unpark(&rig.delivery, &rig.alice, 9), 2);
    ck_assert_str_eq(rig_pass(0), "fire early dt 250 #1 to alice;fire late dt 250 #1 to alice;");
}
END_TEST

START_TEST(only_its_own_handler_unmutes_a_timer) {
    rig_start();
    Timer *timer = rig_served("t", 100);
    handlers_mute(&rig.timers.handlers, timer);
    handlers_unmute(&rig.timers.handlers, &rig.bob, timer->id);
    ck_assert_str_eq(rig_pass(100), "");
    handlers_unmute(&rig.timers.handlers, &rig.alice, timer->id);
    ck_assert_str_eq(rig_pass(0), "fire t dt 100 #1 to alice;");
}
END_TEST

START_TEST(a_trigger_behind_a_fire_hears_of_both) {
    rig_start();
    Timer *timer = rig_served("t", 100);
    rig_pass(100);
    timers_trigger(&rig.timers, timer, 0);
    timers_await(&rig.timers, timer);
    ack(timer, true);
    ck_assert_str_eq(rig_pass(0), "settled t ok;fire t dt 0 #1 to alice;");
    ack(timer, false);
    ck_assert_str_eq(rig_pass(100), "settled t failed;ended t;fire t dt 100 #2 to alice;");
    ack(timer, true);
    ck_assert_str_eq(rig_pass(0), "");
}
END_TEST

START_TEST(a_one_shot_past_its_deadline_ends) {
    rig_start();
    Timer *timer =
        rig_register("t", (TimerOptions){.schedule = {SCHEDULE_ONCE, {100}}, .deadline_ms = 5});
    changes_serve(&rig.changes, &rig.alice, timer, -1);
    rig_save(true);
    ck_assert_str_eq(rig_pass(106), "expired t to alice;removed t to alice;");
    ck_assert(!rig_find("t") && rig.quota.total.of[RESOURCE_TIMERS] == 0);
}
END_TEST

SUITE("delivery", a_plain_timer_needs_no_handler, a_held_timer_waits_with_its_file,
      a_retry_carries_all_the_time, a_congested_handler_gets_its_fires_later_and_in_order,
      only_its_own_handler_unmutes_a_timer, a_trigger_behind_a_fire_hears_of_both,
      a_one_shot_past_its_deadline_ends)
