#include "core/gap.h"
#include "suites.h"

#define HOUR MS_PER_HOUR
#define MAX_GAP (30 * MS_PER_DAY)

/* A device whose clocks the test moves by hand. */
static Gap gap;
static Readings now;

static int64_t look(bool waited) {
    Credit credit = gap_update(&gap, &now, waited, MAX_GAP);

    now.virtual_ms += credit.ms;
    return credit.ms;
}

static void run_for(int64_t ms) {
    now.virtual_ms += ms;
    now.wall_ms += ms;
    now.rtc_ms += ms;
}

static void first_boot(RtcState rtc) {
    now = (Readings){.wall_ms = 60 * MS_PER_YEAR, .rtc_ms = 70 * MS_PER_YEAR, .rtc = rtc};
    look(false);
    ck_assert_int_eq(gap.state, GAP_NONE);
}

static int64_t reboot(int64_t rtc_moved_ms, int64_t wall_moved_ms, RtcState rtc) {
    now.rtc_ms += rtc_moved_ms;
    now.wall_ms += wall_moved_ms;
    now.rtc = rtc;
    gap_open(&gap, &now);
    return look(false);
}

START_TEST(a_good_rtc_is_compared_with_itself) {
    first_boot(RTC_OK);
    run_for(HOUR);
    ck_assert_int_eq(reboot(10 * HOUR, -HOUR, RTC_OK), 10 * HOUR);
    ck_assert(gap.state == GAP_MEASURED && !gap.open && !gap.clamped);
    now.rtc_ms += HOUR;
    now.wall_ms += HOUR;
    ck_assert_int_eq(look(true), 0);
    ck_assert_int_eq(reboot(HOUR, 0, RTC_OK), HOUR);
}
END_TEST

START_TEST(a_backward_rtc) {
    first_boot(RTC_OK);
    ck_assert_int_eq(reboot(-2000, 0, RTC_OK), 0);
    ck_assert(gap.state == GAP_MEASURED && gap.raw_ms == 0);
    ck_assert_int_eq(reboot(-2001, HOUR, RTC_OK), 0);
    ck_assert(gap.state == GAP_UNKNOWN && gap.backward && !gap.open);
    ck_assert_int_eq(reboot(HOUR, 0, RTC_OK), HOUR);
}
END_TEST

START_TEST(a_late_rtc_does_not_count_the_wait) {
    first_boot(RTC_OK);
    ck_assert_int_eq(reboot(10 * HOUR, 0, RTC_ABSENT), 0);
    ck_assert_int_eq(gap.state, GAP_PENDING);
    run_for(5000);
    now.rtc = RTC_OK;
    ck_assert_int_eq(look(false), 10 * HOUR);
}
END_TEST

START_TEST(pending_keeps_both_anchors_over_a_cut) {
    first_boot(RTC_OK);
    reboot(HOUR, HOUR, RTC_ABSENT);
    ck_assert_int_eq(reboot(2 * HOUR, 2 * HOUR, RTC_ABSENT), 0);
    ck_assert_int_eq(gap.recent_ms, 2 * HOUR);
    ck_assert_int_eq(look(true), 3 * HOUR);
    ck_assert(gap.state == GAP_ESTIMATED && gap.open);
}
END_TEST

START_TEST(an_open_gap_gets_what_estimates_missed) {
    first_boot(RTC_OK);
    ck_assert_int_eq(reboot(10 * HOUR, HOUR, RTC_INVALID), HOUR);
    run_for(HOUR);
    ck_assert_int_eq(reboot(5 * HOUR, 0, RTC_INVALID), 0);
    ck_assert(gap.state == GAP_UNKNOWN && gap.open);
    ck_assert_int_eq(reboot(HOUR, 0, RTC_OK), 15 * HOUR);
    ck_assert(gap.state == GAP_MEASURED && !gap.open);
}
END_TEST

START_TEST(credit_is_never_taken_back) {
    first_boot(RTC_OK);
    reboot(HOUR, 3 * HOUR, RTC_INVALID);
    now.rtc = RTC_OK;
    ck_assert_int_eq(look(true), 0);
    ck_assert(gap.state == GAP_MEASURED && gap.raw_ms == HOUR && gap.applied_ms == 3 * HOUR);
}
END_TEST

START_TEST(without_an_anchor_the_estimate_is_final) {
    first_boot(RTC_ABSENT);
    ck_assert_int_eq(reboot(10 * HOUR, HOUR, RTC_OK), HOUR);
    ck_assert(gap.state == GAP_ESTIMATED && !gap.open);
    ck_assert_int_eq(look(true), 0);
}
END_TEST

START_TEST(a_clock_lifted_from_2000_is_no_estimate) {
    first_boot(RTC_OK);
    reboot(HOUR, -30 * MS_PER_YEAR, RTC_INVALID);
    ck_assert_int_eq(reboot(HOUR, 25 * MS_PER_YEAR, RTC_INVALID), 0);
    ck_assert_int_eq(gap.state, GAP_UNKNOWN);
}
END_TEST

START_TEST(one_boot_has_one_clamp) {
    first_boot(RTC_OK);
    ck_assert_int_eq(reboot(50 * MS_PER_DAY, 20 * MS_PER_DAY, RTC_INVALID), 20 * MS_PER_DAY);
    now.rtc = RTC_OK;
    ck_assert_int_eq(look(true), 10 * MS_PER_DAY);
    ck_assert(gap.clamped && gap.raw_ms == 50 * MS_PER_DAY && gap.applied_ms == MAX_GAP);
}
END_TEST

SUITE("gap", a_good_rtc_is_compared_with_itself, a_backward_rtc, a_late_rtc_does_not_count_the_wait,
      pending_keeps_both_anchors_over_a_cut, an_open_gap_gets_what_estimates_missed,
      credit_is_never_taken_back, without_an_anchor_the_estimate_is_final,
      a_clock_lifted_from_2000_is_no_estimate, one_boot_has_one_clamp)
