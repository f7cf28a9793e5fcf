/* Any two files give jobs or faults, and what they hold stays text in the units and the report. */
#include "fuzz.h"
#include "jobs/files/report.h"
#include "jobs/unit.h"
#include "shared/status.h"

static size_t count_of(const char *text, const char *part) {
    size_t count = 0;

    for (const char *at = text; (at = strstr(at, part)); at++)
        count++;
    return count;
}

static void check_unit(Job job) {
    job.program = "/bin/true";
    CLEANUP(free_chars)
    char *unit = unit_service_text(&(Site){{"/noshctl"}, {"/socket"}}, &job, NULL);

    REQUIRE(count_of(unit, "\nExecStart=") == 1 && count_of(unit, "\n[") == 2);
    REQUIRE(count_of(unit, "\nUser=") <= 1 && !strstr(unit, "\\\n") && !strchr(unit, '\r'));
    REQUIRE(count_of(unit, "\n") <= 21 + job.variables.count + job.properties.count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const uint8_t *mark = memmem(data, size, "\n==\n", 4);
    size_t first = mark ? (size_t)(mark - data) : size, second = mark ? first + 4 : 0, length;
    CLEANUP(stack_free)
    Stack stack = {memset(grow(NULL, 2, sizeof(Sheet)), 0, 2 * sizeof(Sheet)), 2};
    CLEANUP(catalog_free) Catalog catalog = {0};
    CLEANUP(free_chars) char *report = NULL;
    FILE *out = open_text(&report, &length);

    stack.sheets[0].path = strdup("first");
    stack.sheets[1].path = strdup("second");
    sheet_read(&stack.sheets[0], (Span){(const char *)data, first}, &stack.faults);
    sheet_read(&stack.sheets[1], (Span){(const char *)data + second, size - second}, &stack.faults);
    catalog_make(&catalog, &stack, false);
    for (size_t i = 0; i < catalog.count; i++) {
        REQUIRE(catalog.all[i].is_usable || catalog.all[i].is_disabled ||
                stack.faults.n_faults > 0);
        if (catalog.all[i].is_usable)
            check_unit(catalog.all[i].job);
    }
    report_jobs(out, &catalog, NEVER);
    report_faults(out, &stack.faults);
    fclose(out);
    for (size_t i = 0; i < length; i++)
        REQUIRE(report[i] == '\n' || (unsigned char)report[i] >= ' ');
    return 0;
}
