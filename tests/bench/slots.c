/* Times the search for a calendar's slots. Prints in us: the median, the worst, and a count. */
#include <stdio.h>

#include "base/now.h"
#include "calendar/date.h"
#include "calendar/spelling.h"
#include "calendar/zoned.h"

enum { STARTS = 366, REPEATS = 20 };

static const char *const schedules[] = {
    "daily",
    "Sat 05:00",
    "Mon..Fri 07:30",
    "*:0/15",
    "30 6 * * 1-5",
    "*-*~1 23:00",
    "monthly",
    "*:*:*",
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

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The thread's own CPU time, so that losing the processor does not count. */
static double time_us(const Pattern *schedule, int64_t start, bool counts) {
    int64_t before_us = clock_us(CLOCK_THREAD_CPUTIME_ID), until = start + 30 * SEC_PER_DAY;

    for (int i = 0; i < REPEATS; i++) {
        int64_t first = zoned_next(schedule, date_zone_offset, start);
        if (counts && (zoned_latest(schedule, date_zone_offset, first, until) != until ||
                       zoned_count(schedule, date_zone_offset, start, until) != until - start))
            abort();
    }
    return (double)(clock_us(CLOCK_THREAD_CPUTIME_ID) - before_us) / REPEATS;
}

int main(void) {
    static double times[ARRAY_SIZE(schedules) * STARTS];
    double count_us = 0;
    Reading reading;

    for (size_t i = 0; i < ARRAY_SIZE(times); i++) {
        const char *text = schedules[i / STARTS];
        int64_t start = YEAR_2025_SEC + (int64_t)(i % STARTS) * (SEC_PER_DAY + 601);

        if (!spelling_read(text, &reading))
            abort();
        times[i] = time_us(&reading.pattern, start, false);
        double us = strcmp(text, "*:*:*") == 0 ? time_us(&reading.pattern, start, true) : 0;
        count_us = us > count_us ? us : count_us;
    }
    qsort(times, ARRAY_SIZE(times), sizeof(double), compare);
    printf("%f %f %f\n", times[ARRAY_SIZE(times) / 2], times[ARRAY_SIZE(times) - 1], count_us);
    return EXIT_SUCCESS;
}
