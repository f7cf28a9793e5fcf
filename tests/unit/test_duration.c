#include "base/duration.h"
#include "base/text.h"
#include "suites.h"
#include "wire/protocol.h"

START_TEST(spellings) {
    static const struct {
        const char *text;
        int64_t ms;
    } rows[] = {
        {"250ms", 250},
        {"90", 90000},
        {"1.5h", 5400000},
        {"1h 30min", 5400000},
        {"2 Days", 172800000},
        {" .5S ", 500},
        {"1000us", 1},
        {"0", 0},
        {"1 hour, 2 mins and 3 secs", 3723000},
        {"1\u00a0w", 604800000},
        {"100y", DURATION_MS_MAX},
    };

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
        int64_t us = -1;
        ck_assert_msg(!duration_parse(rows[i].text, US_PER_MS, &us), "%s", rows[i].text);
        ck_assert_int_eq(us, rows[i].ms * US_PER_MS);
    }
}
END_TEST

START_TEST(refusals_say_why) {
    static const char *const rows[][2] = {
        {"", "empty"},          {"-1s", "negative"},     {"1,5h", "ambiguous"},
        {"1:30", "ambiguous"},  {"1h 30", "ambiguous"},  {"5M", "ambiguous"},
        {"1 2s", "ambiguous"},  {"500us", "finer"},      {"0.0005", "finer"},
        {"0.0000001", "finer"}, {"5x", "unit"},          {"h", "number"},
        {"101y", "100 years"},  {"99y 2y", "100 years"}, {"99999999999999999999999", "100 years"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
        int64_t us = -1;
        const char *problem = duration_parse(rows[i][0], US_PER_MS, &us);
        ck_assert_msg(problem && strstr(problem, rows[i][1]), "%s: %s", rows[i][0], problem);
        ck_assert_int_eq(us, -1);
    }
}
END_TEST

START_TEST(formats) {
    ck_assert_str_eq(duration_exact(0).text, "0s");
    ck_assert_str_eq(duration_exact(-250).text, "-250ms");
    ck_assert_str_eq(duration_exact(93784005).text, "1d 2h 3min 4.005s");
    ck_assert_str_eq(duration_brief(93784005).text, "1d 2h");
    ck_assert_str_eq(duration_brief(36005000).text, "10h");
    ck_assert_str_eq(duration_brief(4567).text, "4.5s");
    ck_assert_str_eq(duration_brief_us(85).text, "85us");
    ck_assert_str_eq(duration_brief_us(20000).text, "20ms");
}
END_TEST

START_TEST(exact_text_parses_back) {
    for (int i = 0; i < 2000; i++) {
        int64_t ms = random_below(DURATION_MS_MAX) >> random_below(42), us = -1;
        ck_assert_ptr_null(duration_parse(duration_exact(ms).text, US_PER_MS, &us));
        ck_assert_int_eq(us, ms * US_PER_MS);
    }
}
END_TEST

SUITE("duration", spellings, refusals_say_why, formats, exact_text_parses_back)
