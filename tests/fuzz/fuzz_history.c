/* Any file gives rows that are sound, and a report and a page in which its text stays text. */
#include "fuzz.h"

#include "report/page.h"
#include "report/replay.h"
#include "shared/messages.h"
#include "wire/protocol.h"
#include <sys/mman.h>

static void check_report(const HistoryFiles *files, const HistorySummary *summary) {
    CLEANUP(report_free) Report report = {"title"};
    CLEANUP(free_chars) char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    timeline_init(&report.timeline, replay_period(summary, summary->stretch_ends[0], NO_VALUE));
    replay_rows(&report.timeline, files, NULL);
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
    CLEANUP(history_files_close)
    HistoryFiles files = {1, {{memfd_create("input", MFD_CLOEXEC), (int64_t)size, "input"}}};
    RowReader reader = {&files};
    HistorySummary summary;

    REQUIRE(write(files.all[0].fd, data, size) == (ssize_t)size);
    for (Row row; row_reader_next(&reader, &row);) {
        REQUIRE(strlen(row.time) == 25 && (!*row.slot || strlen(row.slot) == 25));
        REQUIRE(row.event < N_ROW_EVENTS && strlen(row.name) <= NAME_BYTES_MAX && row.count >= 0);
        REQUIRE(memmem(data, size, row.time, 25));
    }
    replay_summarize(&files, &summary);
    if (summary.n_rows > 0)
        check_report(&files, &summary);
    return 0;
}
