/* Any file gives rows that are sound, and a chart of its own letters. */
#include "fuzz.h"
#include "history/chart.h"
#include "wire/protocol.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CLEANUP(rows_free) Rows rows = {.files = {memcpy(malloc(size + 1), data, size)}};
    Chart chart;

    REQUIRE(rows_parse(&rows, rows.files[0], size, "input", &(Why){0}));
    for (size_t i = 0; i < rows.count; i++) {
        const Row *row = &rows.all[i];

        REQUIRE(strlen(row->time) == 25 && (!*row->slot || strlen(row->slot) == 25));
        REQUIRE(row->event < N_ROW_EVENTS && strlen(row->name) <= NAME_BYTES_MAX);
        REQUIRE(memmem(data, size, row->time, 25));
    }
    if (rows.count == 0)
        return 0;
    chart_draw(&chart, &rows, "*", 0);
    for (size_t i = 0; i < CHART_DAYS; i++)
        REQUIRE(strspn(chart.days[i].cells, " #Xo=.?") == CHART_CELLS);
    return 0;
}
