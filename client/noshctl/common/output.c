#include "common/output.h"

#include <strings.h>

#include "common/print.h"
#include "shared/overwrite.h"
#include "timeline/page.h"
#include "wire/compact.h"

Status output_check(const Args *args) {
    if (args->given[OPTION_OUTPUT] && args->given[OPTION_JSON])
        return fail(STATUS_USAGE,
                    "--output writes text or a web page. To keep --json, use '> FILE'.");
    return STATUS_DONE;
}

static bool is_page(const char *path) {
    const char *ending = strrchr(path, '.');

    return ending && (strcasecmp(ending, ".html") == 0 || strcasecmp(ending, ".htm") == 0);
}

static Status write_file(const char *path, const Report *report) {
    CLEANUP(free_chars) char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    (is_page(path) ? page_print : report_print)(out, report);
    fclose(out);
    int error = overwrite_file(path, 0, text);
    return error == 0 ? STATUS_DONE
                      : fail(STATUS_FAILED, "Cannot write %.600s: %s.", path, strerror(error));
}

Status output_report(const Args *args, const Report *report, json_t *extra) {
    CLEANUP(json_release) json_t *json = args->given[OPTION_JSON] ? report_to_json(report) : NULL;

    json_object_update_new(json, extra);
    if (args->given[OPTION_OUTPUT])
        return write_file(args->given[OPTION_OUTPUT], report);
    if (!printed_as_json(args, json))
        report_print(stdout, report);
    return STATUS_DONE;
}
