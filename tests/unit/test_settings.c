#include "server/settings.h"
#include "suites.h"

static bool parse(const char *text, Config *config, ErrorMessage *why) {
    settings_set_defaults(config);
    return settings_parse(config, (Span){text, strlen(text)}, "file", why);
}

START_TEST(values) {
    Config config = {0};
    ErrorMessage why;

    ck_assert(parse(
        "MaxTimers=1,000,000\nSpinSec=50us\nRTC=/a#b c\nMaxGapSec=1d\nMaxGapSec=", &config, &why));
    ck_assert(config.max_timers == 1000000 && config.spin_us == 50);
    ck_assert_str_eq(config.time.rtc_directory, "/a#b c");
    ck_assert_int_eq(config.time.max_gap_us, 400 * MS_PER_DAY * US_PER_MS);
}
END_TEST

START_TEST(errors_name_the_line_and_cause) {
    static const char *const rows[][2] = {
        {"\r\n\rMaxTimer=1", "file:3: Unknown key 'MaxTimer'. The nearest is MaxTimers."},
        {"MaxTimers=0", "file:1: MaxTimers: '0' is outside the range 1 to 1000000."},
        {"MaxTimers=1,5", "file:1: MaxTimers: '1,5' is not a whole number."},
        {"MaxGapSec=-1", "file:1: MaxGapSec: '-1' is negative."},
        {"RTC=\"/a", "file:1: RTC: The quotes must enclose the whole value."},
        {"RTC /a", "file:1: Expected Key=Value, a [section] or a # comment, not 'RTC /a'."},
    };
    Config config = {0};
    ErrorMessage why;

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
        ck_assert(!parse(rows[i][0], &config, &why));
        ck_assert_str_eq(why.text, rows[i][1]);
    }
}
END_TEST

START_TEST(a_reload_keeps_what_cannot_change) {
    Config running = {0}, fresh = {0};
    TEXT(kept, 64);
    ErrorMessage why;

    ck_assert(parse("", &running, &why) &&
              parse("MaxTimers=5\nMaxClients=5\nRTC=/x", &fresh, &why));
    settings_keep_fixed(&fresh, &running, &kept);
    ck_assert_str_eq(kept.data, "RTC, MaxTimers");
    ck_assert(fresh.max_timers == 4096 && fresh.max_clients == 5);
}
END_TEST

SUITE("settings", values, errors_name_the_line_and_cause, a_reload_keeps_what_cannot_change)
