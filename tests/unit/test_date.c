#include "base/text.h"
#include "calendar/date.h"
#include "suites.h"

START_TEST(every_day_agrees_with_libc) {
    for (int64_t day = -400; day * SEC_PER_DAY < ZONE_SEC_MAX; day++) {
        const struct tm *parts = gmtime(&(time_t){(time_t)(day * SEC_PER_DAY)});
        Date date = civil_date_of(day);

        if (date.year != parts->tm_year + 1900 || date.month != parts->tm_mon + 1 ||
            date.day != parts->tm_mday || civil_weekday(day) != parts->tm_wday ||
            civil_day_of(date) != day)
            ck_abort_msg("day %jd", (intmax_t)day);
    }
}
END_TEST

static const char *read_back(const char *text) {
    static DateText result;
    int64_t unix_ms;
    const char *problem = date_parse(text, &unix_ms);

    result = date_plain(unix_ms);
    return problem ? problem : result.text;
}

START_TEST(dates_as_typed) {
    static const char *const bad[] = {"",
                                      "@",
                                      "@-1",
                                      "@1x",
                                      "2027-02-29 00:00",
                                      "2027-03-28 x",
                                      "2027-03-28 24:00",
                                      "2027-03-28 1:30 CET",
                                      "2027-03-28 01:-3"};

    setenv("TZ", "Europe/Berlin", true);
    tzset();
    ck_assert_str_eq(read_back("2027-03-28 01:30 utc"), "Sun 2027-03-28 03:30:00 CEST");
    ck_assert_str_eq(read_back("2027-3-28T01:30:09"), "Sun 2027-03-28 01:30:09 CET");
    ck_assert_str_eq(read_back("2027-10-31 02:30"), "Sun 2027-10-31 02:30:00 CEST");
    ck_assert_str_eq(read_back("2027-03-28"), "Sun 2027-03-28 00:00:00 CET");
    ck_assert_str_eq(read_back("@0"), "Thu 1970-01-01 01:00:00 CET");
    ck_assert_ptr_nonnull(strstr(read_back("2027-03-28 02:30"), "summer time skips it"));
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        ck_assert_msg(strstr(read_back(bad[i]), "is not a date"), "%s", bad[i]);
}
END_TEST

SUITE("date", every_day_agrees_with_libc, dates_as_typed)
