/* Any two files give jobs or errors, and what they hold stays text in the units and the report. */
#include "fuzz.h"
#include "jobs/description.h"
#include "jobs/files/listing.h"
#include "jobs/unit.h"
#include "shared/messages.h"

static size_t count_of(const char *text, const char *part) {
    size_t count = 0;

    for (const char *at = text; (at = strstr(at, part)); at++)
        count++;
    return count;
}

static void check_unit(Job job) {
    CLEANUP(job_list_free) JobList stored = {0};

    job.program = job.command.count > 0 ? "/bin/true" : NULL;
    job.socket = "/socket";
    CLEANUP(free_chars) char *unit = unit_service_text("/noshctl", &job);

    REQUIRE(count_of(unit, "\nExecStart=") == 1 && count_of(unit, "\n[") == 2);
    REQUIRE(count_of(unit, "\nUser=") <= 1 && !strstr(unit, "\\\n") && !strchr(unit, '\r'));
    REQUIRE(count_of(unit, "\n") <= 22 + job.n_repeated);

    /* The job comes back from the store whole. */
    job_list_put(&stored, &job);
    CLEANUP(free_chars) char *again = unit_service_text("/noshctl", stored.all);

    REQUIRE(strcmp(again, unit) == 0 && jobs_are_alike(&job, stored.all));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const uint8_t *mark = memmem(data, size, "\n==\n", 4);
    size_t first = mark ? (size_t)(mark - data) : size, second = mark ? first + 4 : 0, length;
    CLEANUP(job_file_set_free)
    JobFileSet file_set = {memset(grow(NULL, 2, sizeof(JobFile)), 0, 2 * sizeof(JobFile)), 2};
    CLEANUP(merged_jobs_free) MergedJobs merged = {0};
    CLEANUP(free_chars) char *report = NULL;
    FILE *out = open_text(&report, &length);

    file_set.files[0].path = strdup("first");
    file_set.files[1].path = strdup("second");
    job_file_read(&file_set.files[0], (Span){(const char *)data, first}, &file_set.diagnostics);
    job_file_read(&file_set.files[1], (Span){(const char *)data + second, size - second},
                  &file_set.diagnostics);
    merged_jobs_make(&merged, &file_set, false);
    for (size_t i = 0; i < merged.count; i++) {
        REQUIRE(merged.all[i].is_usable || merged.all[i].is_disabled ||
                file_set.diagnostics.n_errors > 0);
        if (merged.all[i].is_usable)
            check_unit(merged.all[i].job);
    }
    listing_print_jobs(out, &merged, NEVER);
    listing_print_diagnostics(out, &file_set.diagnostics);
    fclose(out);
    for (size_t i = 0; i < length; i++)
        REQUIRE(report[i] == '\n' || (unsigned char)report[i] >= ' ');
    return 0;
}
