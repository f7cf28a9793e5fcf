/* The slots of random schedules against a naive walk through the clock, across summer time. */
#include <stdio.h>

#include "calendar/date.h"
#include "calendar/parts.h"
#include "calendar/pattern.h"
#include "suites.h"

enum {
    STEP = 60, /* every schedule here is on whole minutes, and so is every change */
    STEPS = 4 * 24 * 60,
    SCHEDULES = 25,
};

static Pattern parse(const char *text) {
    CalendarExpr exprs[EXPRS_MAX];
    ErrorMessage why;

    ck_assert_msg(part_read(text, (ExprList){exprs, &(uint8_t){0}}, &why), "%s: %s", text,
                  why.text);
    return exprs->pattern;
}

static void set_zone(const char *name) {
    setenv("TZ", name, true);
    tzset();
}

static bool matches(const Pattern *schedule, int64_t local_sec) {
    const struct tm *at = gmtime(&(time_t){(time_t)local_sec});

    return schedule->minutes >> at->tm_min & schedule->hours >> at->tm_hour &
           (unsigned)schedule->weekdays >> at->tm_wday & schedule->days >> at->tm_mday & 1;
}

/* A fixed schedule is due when the clock passes a match for the first time. */
static size_t walk(const Pattern *schedule, int64_t start, int64_t *slots) {
    int64_t shown = start + date_zone_offset(start);
    size_t count = 0;

    for (int64_t now = start + STEP; now <= start + (int64_t)STEPS * STEP; now += STEP) {
        int64_t local = now + date_zone_offset(now);
        bool due = schedule->hourly && matches(schedule, local);

        while (!schedule->hourly && shown < local)
            due |= matches(schedule, shown += STEP);
        if (due)
            slots[count++] = now;
    }
    return count;
}

static void random_schedule(Text *out) {
    static const char *const days[] = {"", "", "Sun ", "Sat,Mon ", "*-*-1/2 "};
    static const char *const hours[] = {"*",  "*",    "0",   "1",   "2",    "3",
                                        "23", "0..3", "1,2", "0/2", "0..23"};
    static const char *const minutes[] = {"0", "30", "45", "15", "0/30", "0/7", "*", "10,50", "59"};

    text_printf(out, "%s%s:%s", days[random_below(ARRAY_SIZE(days))],
                hours[random_below(ARRAY_SIZE(hours))], minutes[random_below(ARRAY_SIZE(minutes))]);
}

static void check_around(int64_t change) {
    static int64_t slots[STEPS];
    int64_t start = change - 2 * SEC_PER_DAY;
    TEXT(text, 64);

    random_schedule(&text);
    Pattern schedule = parse(text.data);
    int64_t count = (int64_t)walk(&schedule, start, slots);
    for (int trial = 0; trial < 200 && count > 0; trial++) {
        int64_t after = trial % 2 ? change - 7200 + random_below(14400)
                                  : start + random_below(slots[count - 1] - start);
        int64_t until = after + random_below(start + (int64_t)STEPS * STEP - after), first = 0, end;

        while (first < count && slots[first] <= after)
            first++;
        for (end = first; end < count && slots[end] <= until;)
            end++;
        if ((first < count && zoned_next(&schedule, date_zone_offset, after) != slots[first]) ||
            zoned_count(&schedule, date_zone_offset, after, until) != end - first ||
            (end > first &&
             expr_latest(&(CalendarExpr){schedule}, (Location){0}, until) != slots[end - 1]))
            ck_abort_msg("'%s' in %s, from %jd to %jd", text.data, getenv("TZ"), (intmax_t)after,
                         (intmax_t)until);
    }
}

START_TEST(the_hard_zones_agree_with_a_naive_walk) {
    static const char *const zones[] = {"Europe/Berlin", "Europe/Dublin", "Australia/Lord_Howe",
                                        "America/Santiago", "Pacific/Chatham"};

    for (size_t i = 0; i < ARRAY_SIZE(zones); i++) {
        int changes = 0;

        set_zone(zones[i]);
        for (int64_t now = YEAR_2025_SEC; now < YEAR_2025_SEC + SEC_PER_DAY * 3 * 365; now += 900) {
            if (date_zone_offset(now) == date_zone_offset(now - 900))
                continue;
            changes++;
            for (int j = 0; j < SCHEDULES; j++)
                check_around(now);
        }
        ck_assert_msg(changes == 6, "%s has %d changes in three years", zones[i], changes);
    }
}
END_TEST

START_TEST(a_count_over_years) {
    Pattern daily = parse("02:30"), seconds = parse("*:*:*"), leap = parse("Mon *-02-29 *:00");
    int64_t until = YEAR_2025_SEC + 3652 * SEC_PER_DAY;

    set_zone("Europe/Berlin");
    ck_assert_int_eq(zoned_count(&daily, date_zone_offset, YEAR_2025_SEC, until), 3652);
    ck_assert_int_eq(zoned_count(&seconds, date_zone_offset, YEAR_2025_SEC, until),
                     until - YEAR_2025_SEC);
    ck_assert_int_eq(zoned_next(&leap, date_zone_offset, YEAR_2025_SEC),
                     civil_day_of((Date){2044, 2, 29}) * SEC_PER_DAY - 3600);
}
END_TEST

START_TEST(both_notations_and_any_spelling_give_one_form) {
    static const char *const same[][2] = {
        {"30 7 * * 1-5", "Mon..Fri 07:30"},
        {"30 7 * * MON-fri", " monday - FRIDAY\t7 : 30 : 0 "},
        {"0 0 * * 7", "@WEEKLY"},
        {"0 0 * * 0", "Sun"},
        {"*/15 * * * *", "*:0/15"},
        {"0 0 1 jan,JUL *", "Semiannually"},
        {"48 17 * * 3 utc", "Wed, 17:48 UTC"},
        {"0 0 * * 1", "weekly"},
        {"*/90 0 * * *", "daily"},
        {"0 0 * * 1,3", "Mon,\u00a0Wed"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(same); i++) {
        Pattern a = parse(same[i][0]), b = parse(same[i][1]);
        ck_assert_msg(a.hourly == b.hourly && a.utc == b.utc, "%s", same[i][1]);
        for (int64_t at = YEAR_2025_SEC, n = 0; n < 50; n++, at = pattern_next(&a, at) + 1)
            ck_assert_msg(pattern_next(&a, at) == pattern_next(&b, at), "%s", same[i][1]);
    }
}
END_TEST

START_TEST(a_refusal_names_what_is_wrong) {
    static const char *const cases[][2] = {
        {"9am", "'9am'"},
        {"24:00", "'24' is no hour"},
        {"daily at 5", "'daily'"},
        {"07:30 weekdays", "'weekdays'"},
        {"05:00 Europe/Berlin", "'Europe/Berlin' is a time zone"},
        {"daily CET", "timedatectl set-timezone"},
        {"sundown", "'sundown'"},
        {"dusk 1h", "no offset"},
        {"Fri..Mon dawn", "backwards"},
        {"sunset+7h", "up to 6h"},
        {"06:00 sunset", "gives a time of day"},
        {"05:00:01.5", "'01.5' is no second"},
        {"0 22-2 * * *", "'22-2'"},
        {"0 30 7 * * 1-5", "sixth field"},
        {"30 7 * * * /bin/backup", "'/bin/backup'"},
        {"5/10 * * * *", "5-59/10"},
        {"@reboot", "systemd service"},
        {"*:0/90", "give a duration"},
        {"60 * * * *", "'60' is no minute from 0 to 59"},
        {" ", "is empty"},
    };
    CalendarExpr exprs[EXPRS_MAX];
    ErrorMessage why = {""};

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        ck_assert_msg(!part_read(cases[i][0], (ExprList){exprs, &(uint8_t){0}}, &why) &&
                          strstr(why.text, cases[i][1]),
                      "%s: %s", cases[i][0], why.text);
}
END_TEST

SUITE("slots", the_hard_zones_agree_with_a_naive_walk, a_count_over_years,
      both_notations_and_any_spelling_give_one_form, a_refusal_names_what_is_wrong)
