#include "suites.h"
#include "time/rtcs.h"

#define T INT64_C(2000000000)

static RtcCheck chip;
static int64_t now_us;

static void read_as(int64_t seconds, int times) {
    for (int i = 0; i < times; i++) {
        now_us += RTC_TICK_POLL_US;
        rtc_check_add_sample(
            &chip, (RtcSample){now_us, seconds, seconds ? RTC_FAULT_NONE : RTC_FAULT_UNREADABLE});
    }
}

static void meet(void) {
    read_as(T, 10);
    read_as(T + 1, 2);
    ck_assert(chip.judged && !chip.seeking && chip.fault == RTC_FAULT_NONE);
}

START_TEST(a_tick_gives_the_fraction) {
    meet();
    ck_assert_int_eq(chip.epoch_us, (T + 1) * US_PER_SEC - 52500);
    read_as(T + 2, 1);
    ck_assert(!chip.seeking);
}
END_TEST

START_TEST(one_wrong_bit_is_no_tick) {
    read_as(T, 5);
    read_as(T + 1, 1);
    read_as(T, 5);
    read_as(T - 1, 1);
    read_as(T, 5);
    read_as(0, 2);
    ck_assert(!chip.judged);
    meet();
}
END_TEST

START_TEST(a_verdict_stands_until_the_next) {
    meet();
    int64_t epoch_us = chip.epoch_us;
    read_as(T + 131072, 1);
    ck_assert(chip.seeking && chip.fault == RTC_FAULT_NONE && chip.epoch_us == epoch_us);
    read_as(0, 3);
    ck_assert(!chip.seeking && chip.fault == RTC_FAULT_UNREADABLE);
}
END_TEST

START_TEST(a_stopped_chip_is_left_until_it_moves) {
    read_as(T, 599);
    ck_assert(!chip.judged);
    read_as(T, 1000);
    ck_assert(!chip.seeking && chip.fault == RTC_FAULT_STOPPED);
    read_as(T + 5, 1);
    ck_assert(chip.seeking);
}
END_TEST

START_TEST(a_babbling_chip_is_given_a_rest) {
    for (int i = 0; i < 1000; i++)
        read_as(T + INT64_C(7) * i, 1);
    ck_assert(!chip.seeking && chip.fault == RTC_FAULT_STOPPED);
}
END_TEST

START_TEST(a_stall_is_no_fault_and_a_blurred_tick_is_the_last_resort) {
    read_as(T, 2);
    now_us += 5 * US_PER_SEC;
    read_as(T + 5, 2);
    now_us += US_PER_SEC / 2;
    read_as(T + 6, 100);
    ck_assert(!chip.judged);
    read_as(T + 6, 500);
    ck_assert(chip.judged && chip.fault == RTC_FAULT_NONE);
}
END_TEST

SUITE("chip", a_tick_gives_the_fraction, one_wrong_bit_is_no_tick, a_verdict_stands_until_the_next,
      a_stopped_chip_is_left_until_it_moves, a_babbling_chip_is_given_a_rest,
      a_stall_is_no_fault_and_a_blurred_tick_is_the_last_resort)
