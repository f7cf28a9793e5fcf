#include "timeline/chart.h"

#include "timeline/phrases.h"

#define LEGEND "# running   X failed   o missed   Device: = on   z asleep   . off   ? not known"
/*
 * A power-off of five minutes always shows, since one of the two letters that it touches has half.
 */
#define NOTICEABLE_MS (150 * MS_PER_SEC)

enum { LETTERS_PER_DAY = 48, CELLS_PER_LETTER = CELLS_PER_DAY / LETTERS_PER_DAY };

static char letter_of(const DeviceDay *device, const JobDay *jobs, size_t first_cell) {
    int64_t ms[N_POWERS] = {0};
    unsigned marks = 0;

    for (size_t cell = first_cell; cell < first_cell + CELLS_PER_LETTER; cell++) {
        marks |= jobs->marks[cell];
        for (Power power = 0; power < N_POWERS; power++)
            ms[power] += device->power_ms[cell][power];
    }
    if (marks & MARK_FAILED)
        return 'X';
    if (marks & (MARK_RUNNING | MARK_MISSED))
        return marks & MARK_RUNNING ? '#' : 'o';
    if (max64(ms[POWER_OFF], ms[POWER_UNKNOWN]) >= NOTICEABLE_MS)
        return ms[POWER_OFF] >= ms[POWER_UNKNOWN] ? '.' : '?';
    if (ms[POWER_ASLEEP] > ms[POWER_ON])
        return 'z';
    return ms[POWER_ON] > 0 ? '=' : ' ';
}

/* A column has room for five digits. */
static void print_count(FILE *out, int64_t count) {
    if (count < 100000)
        fprintf(out, " %5jd", (intmax_t)count);
    else if (count < 10000000)
        fprintf(out, " %4jdk", (intmax_t)(count / 1000));
    else
        fprintf(out, " %4jdM", (intmax_t)(count / 1000000));
}

void chart_print(FILE *out, const Timeline *timeline) {
    fprintf(out, "%-11s%-12s%-12s%-12s%-13s %5s %5s %5s\n", "DAY", "00:00", "06:00", "12:00",
            "18:00", "RAN", "FAIL", "MISS");
    for (size_t day = 0; day < timeline->n_days; day++) {
        JobDay jobs = timeline_sum_day(timeline, day);
        char letters[LETTERS_PER_DAY + 1] = "";

        for (size_t i = 0; i < LETTERS_PER_DAY; i++)
            letters[i] = letter_of(&timeline->days[day], &jobs, i * CELLS_PER_LETTER);
        fprintf(out, "%s |%s|", phrase_day(timeline->first_day + (int64_t)day).text, letters);
        if (jobs.totals.ran + jobs.totals.failed + jobs.totals.missed > 0) {
            print_count(out, jobs.totals.ran);
            print_count(out, jobs.totals.failed);
            print_count(out, jobs.totals.missed);
        }
        fputc('\n', out);
    }
    fputs("\n" LEGEND "\n", out);
}
