/*
 * Times the questions that a schedule is asked. Prints in us: the median and the worst search of
 * plain ones, a count of theirs, and then the worst search and the worst count of intricate ones.
 */
#include <stdio.h>

#include "base/now.h"
#include "calendar/schedule.h"

enum { STARTS = 366, REPEATS = 5 };

static const char *const plain[] = {
    "*:*:*",
    "daily",
    "Sat 05:00",
    "Mon..Fri 07:30",
    "*:0/15",
    "30 6 * * 1-5",
    "*-*~1 23:00",
    "monthly",
    "0 0 13 * 5",
    "02:30",
    "yearly",
    /* Those whose next slot is far off, or never comes. */
    "Mon *-02-29 *:00",
    "2199-12-31 *:*:*",
    "*-02-30 *:00",
    "Mon 2030..2199-02,04,06,09,11-31 *:00",
    "Sun *-02~28 *:00",
};

#define EIGHT(expr) expr ";" expr ";" expr ";" expr ";" expr ";" expr ";" expr ";" expr

static const CalendarSpec intricate[] = {
    {"sunset", "sunrise", "47.37,8.54"},
    {"06:00", "22:30", "", MS_PER_SEC},
    {EIGHT("*:*:0/7"), "", ""},
    {EIGHT("*:*:*"), "sunrise", "47.37,8.54", MS_PER_SEC},
    {EIGHT("sunrise"), "sunset", "78.22,15.65", MS_PER_MIN},
    /* Those that seldom open, or never. */
    {EIGHT("dusk"), "17:20", "47.37,8.54", MS_PER_MIN},
    {EIGHT("dusk+6h"), "sunset", "47.37,8.54", MS_PER_MIN},
    {EIGHT("Mon *-2-29 dusk"), "13:00", "47.37,8.54", MS_PER_MIN},
    {"Mon 02-29..02-29 dusk, dawn, sunset, sunrise, dusk+1h, dawn+1h, sunset+1h, sunrise+1h",
     "13:00", "47.37,8.54", MS_PER_MIN},
    {"11-01..03-31 dusk+6h, dusk+5h, dusk+4h, dusk+3h, sunset+6h, sunset+5h, sunset+4h, sunset+3h "
     "every 2 days",
     "sunset", "47.37,8.54", MS_PER_MIN},
    {EIGHT("*:*:*"), "Mon 2030..2199-02-31 05:00", ""},
};

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The thread's own CPU time, so that losing the processor does not count. The least of a few. */
static double time_us(const CalendarSpec *spec, int64_t day, bool counts) {
    int64_t start_ms = YEAR_2025_SEC * MS_PER_SEC + day * (MS_PER_DAY + 601 * MS_PER_SEC);
    int64_t until_ms = start_ms + 30 * MS_PER_DAY, least_us = NEVER;
    int rounds = *spec->until ? 1 : 20;
    ParsedCalendar parsed;

    if (!calendar_read(spec, &parsed))
        abort();
    Schedule schedule = {SCHEDULE_AT, .calendar = calendar_new(spec, &parsed)};
    int64_t first_ms = schedule_next(&schedule, start_ms);
    for (int i = 0; i < REPEATS; i++) {
        int64_t before_us = clock_us(CLOCK_THREAD_CPUTIME_ID);

        for (int round = 0; round < rounds; round++)
            if (counts ? first_ms <= until_ms &&
                             (schedule_latest(&schedule, first_ms, until_ms) < first_ms ||
                              schedule_count(&schedule, start_ms, until_ms) < 1)
                       : schedule_next(&schedule, start_ms) != first_ms)
                abort();
        least_us = min64(least_us, clock_us(CLOCK_THREAD_CPUTIME_ID) - before_us);
    }
    free(schedule.calendar);
    return (double)least_us / rounds;
}

static double worst_us(const CalendarSpec *specs, size_t count, bool counts) {
    double worst = 0;

    for (size_t i = 0; i < count * STARTS; i += 5) {
        double us = time_us(&specs[i / STARTS], (int64_t)(i % STARTS), counts);
        worst = us > worst ? us : worst;
    }
    return worst;
}

int main(void) {
    static double times[ARRAY_SIZE(plain) * STARTS];

    for (size_t i = 0; i < ARRAY_SIZE(times); i++)
        times[i] =
            time_us(&(CalendarSpec){plain[i / STARTS], "", ""}, (int64_t)(i % STARTS), false);
    qsort(times, ARRAY_SIZE(times), sizeof(double), compare);
    printf("%f %f %f %f %f\n", times[ARRAY_SIZE(times) / 2], times[ARRAY_SIZE(times) - 1],
           worst_us(&(CalendarSpec){plain[0], "", ""}, 1, true),
           worst_us(intricate, ARRAY_SIZE(intricate), false),
           worst_us(intricate, ARRAY_SIZE(intricate), true));
    return EXIT_SUCCESS;
}
