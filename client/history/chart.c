#include "history/chart.h"

#include <fnmatch.h>

#include "calendar/civil.h"

#define CELL_SEC (SEC_PER_DAY / CHART_CELLS)
#define BOOTING_SEC 120 /* rows that come this soon before a boot's own may be of that boot */
/*
 * A power-off of this length always shows, wherever it falls in a cell
 *
 * \.
 */
#define SEEN_OFF_SEC 300

/* When two marks fall in one cell, the one that is later in this list shows. */
static const char ranks[] = " =?.o#X";

/* Times here are the device's local time. */
static void paint_cell(Chart *chart, int64_t cell, char letter) {
    char *old = &chart->days[cell / CHART_CELLS].cells[cell % CHART_CELLS];

    if (strchr(ranks, letter) > strchr(ranks, *old))
        *old = letter;
}

static void paint(Chart *chart, int64_t from_sec, int64_t to_sec, char letter) {
    int64_t start_sec = chart->days[0].number * SEC_PER_DAY;
    int64_t last = min64(floor_div(to_sec - start_sec, CELL_SEC), CHART_DAYS * CHART_CELLS - 1);

    for (int64_t cell = max64(0, floor_div(from_sec - start_sec, CELL_SEC)); cell <= last; cell++)
        paint_cell(chart, cell, letter);
}

/* Paints the cells that the span covers by more than half. */
static void paint_mostly(Chart *chart, int64_t from_sec, int64_t to_sec, char letter) {
    int64_t middle_sec = from_sec + (to_sec - from_sec) / 2;

    if (to_sec - from_sec >= SEEN_OFF_SEC)
        paint(chart, min64(middle_sec, from_sec + CELL_SEC / 2),
              max64(middle_sec, to_sec - CELL_SEC / 2), letter);
}

static int64_t seconds_of(int64_t ms) {
    return ms == NO_VALUE ? 0 : ms / MS_PER_SEC;
}

static void mark(Chart *chart, const Row *row, int64_t local_sec) {
    int64_t index = floor_div(local_sec, SEC_PER_DAY) - chart->days[0].number;
    ChartDay *day = index >= 0 && index < CHART_DAYS ? &chart->days[index] : &(ChartDay){0};
    bool failed = row->event == ROW_FAILED || row->event == ROW_INTERRUPTED;

    if (row->event == ROW_OK || failed)
        paint(chart, local_sec - seconds_of(row->took_ms), local_sec - (row->took_ms > MS_PER_MIN),
              '#');
    if (row->event != ROW_OK)
        paint(chart, local_sec, local_sec, row->event == ROW_DROPPED ? 'o' : 'X');
    day->n_ran += row->event == ROW_OK;
    day->n_failed += failed;
    day->n_dropped += row->event == ROW_DROPPED;
}

/* What the later rows say of the time that is being drawn. */
typedef struct LaterBoot {
    int64_t boot_sec, gap_sec;
    bool measured;
    bool pending; /* its power-off is not drawn yet, since that needs the last row before it */
    int64_t cut_run_sec; /* the slot of a run that it ended, or NEVER */
} LaterBoot;

static int64_t off_sec_of(const LaterBoot *gap) {
    return gap->boot_sec - gap->gap_sec;
}

static void paint_on(Chart *chart, const LaterBoot *gap, int64_t from_sec, int64_t to_sec) {
    paint(chart, from_sec, to_sec, '=');
    if (!gap->pending && gap->cut_run_sec <= to_sec)
        paint(chart, max64(from_sec, gap->cut_run_sec), to_sec, '#');
}

static void paint_gap(Chart *chart, LaterBoot *gap, const Row *row, int64_t local_sec) {
    int64_t off_sec = gap->measured ? off_sec_of(gap) : local_sec;

    gap->pending = false;
    paint_on(chart, gap, local_sec, off_sec);
    paint_mostly(chart, off_sec, gap->boot_sec,
                 gap->measured || row->event == ROW_STOP ? '.' : '?');
}

/* A drop shows at its slot, and a run that the power ended where the power went. */
static void mark_run(Chart *chart, LaterBoot *gap, const Row *row, int64_t local_sec) {
    int64_t slot_sec = row->slot_sec == NO_VALUE ? NEVER : row->slot_sec + row->offset_sec;

    if (row->event == ROW_DROPPED)
        local_sec = min64(local_sec, slot_sec);
    if (gap->pending && gap->measured && row->event != ROW_DROPPED && row->took_ms == NO_VALUE)
        local_sec = off_sec_of(gap);
    if (gap->pending && row->event == ROW_INTERRUPTED)
        gap->cut_run_sec = min64(gap->cut_run_sec, slot_sec);
    mark(chart, row, local_sec);
}

/*
 * Goes backwards, so that each row's time is corrected by the clock steps that followed in its
 * boot.
 */
static void draw_rows(Chart *chart, const Rows *rows, const char *pattern, int64_t end_sec) {
    int64_t steps_sec = 0, credits_sec = 0, later_sec = end_sec;
    bool credit_measured = false;
    LaterBoot gap = {.cut_run_sec = NEVER};

    for (size_t i = rows->count; i-- > 0;) {
        const Row *row = &rows->all[i];
        int64_t local_sec = row->unix_sec + row->offset_sec;
        bool is_early = gap.pending && row->event < ROW_BOOT &&
                        llabs(gap.boot_sec - local_sec - steps_sec) < BOOTING_SEC;

        steps_sec = gap.pending && !is_early ? 0 : steps_sec;
        local_sec += steps_sec;
        if (gap.pending && !is_early)
            paint_gap(chart, &gap, row, local_sec);
        else
            paint_on(chart, &gap, local_sec, later_sec);
        later_sec = local_sec;
        if (row->event <= ROW_GAVE_UP && fnmatch(pattern, row->name, 0) == 0)
            mark_run(chart, &gap, row, local_sec);
        bool measured = row->is_measured;
        if (row->event == ROW_CLOCK) {
            steps_sec =
                max64(-YEAR_10000_SEC, min64(steps_sec + seconds_of(row->dt_ms), YEAR_10000_SEC));
        } else if (row->event == ROW_CREDIT) {
            credits_sec = min64(credits_sec + max64(0, seconds_of(row->dt_ms)), YEAR_10000_SEC);
            credit_measured |= measured;
        } else if (row->event == ROW_BOOT) {
            gap = (LaterBoot){local_sec, seconds_of(row->dt_ms) + credits_sec,
                              measured || credit_measured, true, NEVER};
            credits_sec = credit_measured = false;
        }
    }
}

void chart_draw(Chart *chart, const Rows *rows, const char *pattern, int64_t on_until_sec) {
    const Row *last = &rows->all[rows->count - 1];
    int64_t end_sec = max64(last->unix_sec, on_until_sec) + last->offset_sec;

    for (int64_t i = 0; i < CHART_DAYS; i++) {
        chart->days[i] = (ChartDay){floor_div(end_sec, SEC_PER_DAY) - (CHART_DAYS - 1) + i};
        memset(chart->days[i].cells, ' ', CHART_CELLS);
    }
    draw_rows(chart, rows, pattern, end_sec);
}
