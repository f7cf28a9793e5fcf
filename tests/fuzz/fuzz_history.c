/* Any file gives rows that are sound, and a report and a page in which its text stays text. */
#include "fuzz.h"
#include "history/replay.h"
#include "shared/status.h"
#include "timeline/page.h"
#include "wire/protocol.h"

static void check_report(const Rows *rows) {
    CLEANUP(report_free) Report report = report_new("title");
    CLEANUP(free_chars) char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    timeline_init(&report.timeline,
                  replay_period(rows, row_time(&rows->all[rows->count - 1]), NO_VALUE));
    replay_rows(&report.timeline, rows, NULL);
    for (size_t i = 0; i < report.timeline.n_jobs; i++) {
        const JobTotals *totals = &report.timeline.jobs[i]->totals;

        REQUIRE(totals->ran >= 0 && totals->failed >= 0 && totals->missed >= 0 &&
                totals->running_ms >= 0);
    }
    page_print(out, &report);
    fflush(out);
    REQUIRE(!strstr(text, "<script"));
    report_print(out, &report);
    fclose(out);
    REQUIRE(text_is_utf8(text) && !strchr(text, '\033'));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CLEANUP(rows_free) Rows rows = {0};

    REQUIRE(rows_parse(&rows, (Span){(const char *)data, size}, "input", &(ErrorMessage){0}));
    for (size_t i = 0; i < rows.count; i++) {
        const Row *row = &rows.all[i];

        REQUIRE(strlen(row->time) == 25 && (!*row->slot || strlen(row->slot) == 25));
        REQUIRE(row->event < N_ROW_EVENTS && strlen(row->name) <= NAME_BYTES_MAX);
        REQUIRE(memmem(data, size, row->time, 25) || memchr(data, 0, size));
    }
    if (rows.count > 0)
        check_report(&rows);
    return 0;
}
