/* Any file gives rows that are sound, and a chart of its own letters. */
#include "fuzz.h"
#include "history/chart.h"
#include "wire/protocol.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CLEANUP(rows_free) Rows rows = {0};
    Chart chart;

    REQUIRE(rows_parse(&rows, (Span){(const char *)data, size}, "input", &(ErrorMessage){0}));
    for (size_t i = 0; i < rows.count; i++) {
        const Row *row = &rows.all[i];

        REQUIRE(strlen(row->time) == 25 && (!*row->slot || strlen(row->slot) == 25));
        REQUIRE(row->event < N_ROW_EVENTS && strlen(row->name) <= NAME_BYTES_MAX);
        REQUIRE(memmem(data, size, row->time, 25) || memchr(data, 0, size));
    }
    if (rows.count == 0)
        return 0;
    chart_draw(&chart, &rows, "*", 0);
    for (size_t i = 0; i < CHART_DAYS; i++)
        REQUIRE(strspn(chart.days[i].cells, " #Xo=.?") == CHART_CELLS);
    return 0;
}
