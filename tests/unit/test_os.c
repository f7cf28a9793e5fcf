#include <fcntl.h>
#include <poll.h>
#include <sys/timerfd.h>

#include "os/clock.h"
#include "os/log.h"
#include "suites.h"
#include "time/rtcs.h"

static RtcState look_at_rtc(int64_t *ms) {
    Rtcs rtcs = {.directory = scratch_directory()};
    Readings readings;

    rtcs_read(&rtcs, 0);
    rtcs_fill_readings(&rtcs, &(Gap){0}, 0, &readings);
    *ms = readings.rtc_ms;
    return readings.rtc;
}

static RtcState read_rtc(const char *content, int64_t *ms) {
    scratch_write("since_epoch", content);
    return look_at_rtc(ms);
}

START_TEST(rtc_states) {
    static const char *const invalid[] = {
        "946684800\n", "1735689599\n", "", "soon", "1800000000x", "-1", "99999999999999999999"};
    int64_t ms = 0;

    ck_assert_int_eq(look_at_rtc(&ms), RTC_ABSENT);
    for (size_t i = 0; i < ARRAY_SIZE(invalid); i++)
        ck_assert_msg(read_rtc(invalid[i], &ms) == RTC_INVALID, "%s", invalid[i]);
    ck_assert_int_eq(read_rtc("1735689600\n", &ms), RTC_OK);
}
END_TEST

START_TEST(rtc_dates_past_2038) {
    int64_t before_ms = 0, after_ms = 0;
    Gap gap = {0};

    ck_assert_int_eq(read_rtc("4102444799\n", &after_ms), RTC_OK); /* the DS3231's last second */
    ck_assert_int_eq(after_ms, 4102444799000);
    read_rtc("2147483000\n", &before_ms);
    read_rtc("2147519000\n", &after_ms);
    Readings before = {.rtc_ms = before_ms, .rtc = RTC_OK},
             after = {.rtc_ms = after_ms, .rtc = RTC_OK};
    gap_update(&gap, &before, false, NEVER);
    gap_open(&gap, &after);
    ck_assert_int_eq(gap_update(&gap, &after, false, NEVER).ms, 10 * MS_PER_HOUR);
}
END_TEST

START_TEST(the_alarm_in_the_past_and_in_a_century) {
    LoopTimer alarm = loop_timer_open();
    struct pollfd poller = {.fd = alarm.fd, .events = POLLIN};
    struct itimerspec left;

    loop_timer_set(&alarm, 0);
    ck_assert_int_eq(poll(&poller, 1, -1), 1);
    loop_timer_set(&alarm, 100 * MS_PER_YEAR * US_PER_MS);
    ck_assert(poll(&poller, 1, 0) == 0 && timerfd_gettime(alarm.fd, &left) == 0);
    ck_assert_int_gt(left.it_value.tv_sec, 60 * MS_PER_YEAR / MS_PER_SEC);
    close_fd(&alarm.fd);
}
END_TEST

START_TEST(a_full_log_drops_routine_entries_first) {
    Log *log = log_new();

    while (log->dropped == 0)
        log_write(log, LOG_EVENT_FIRE, "", "a fire");
    log_write(log, LOG_EVENT_RTC_INVALID, "", "a\nwarning");
    ck_assert_int_eq(log->dropped, 1);
    ck_assert_ptr_nonnull(strstr(log->queue.data, "a fire\na\\nwarning\n"));
    text_clear(&log->queue);
    log_free(log);
}
END_TEST

SUITE("os", rtc_states, rtc_dates_past_2038, the_alarm_in_the_past_and_in_a_century,
      a_full_log_drops_routine_entries_first)
