/* The history's last days, half an hour to a letter. Days are those of the device that wrote it. */
#pragma once

#include "history/rows.h"

#define CHART_LEGEND "# ran   X failed   o dropped   = on   . off   ? not known"

enum { CHART_DAYS = 14, CHART_CELLS = 48 };

typedef struct ChartDay {
    int64_t number; /* from 1970 */
    char cells[CHART_CELLS + 1];
    int64_t n_ran, n_failed, n_dropped;
} ChartDay;

typedef struct Chart {
    ChartDay days[CHART_DAYS];
} Chart;

/* Marks the runs of timers that match. The device is known to be on until `on_until_sec`, or 0. */
void chart_draw(Chart *chart, const Rows *rows, const char *pattern, int64_t on_until_sec);
