#include "job/systemd.h"

#include <limits.h>

#include "job/unit.h"
#include "shared/tool.h"

enum { WORDS_MAX = 8 };

static bool run_tool(const char *const *argv, Text *output) {
    return tool_run(argv, NEVER, output, output);
}

static const char *scope(void) {
    return unit_is_system() ? "--system" : "--user";
}

static Status report(const char *const *argv, Text *output) {
    return fail(STATUS_FAILED, "'%s %s %s' failed: %s", argv[0], argv[1], argv[2],
                tool_one_line(output));
}

Status systemctl(bool quiet, const char *verb, ...) {
    const char *argv[WORDS_MAX] = {"systemctl", scope(), verb};
    TEXT(output, KIB);
    va_list arguments;

    va_start(arguments, verb);
    for (size_t i = 3; i < WORDS_MAX - 1 && (argv[i] = va_arg(arguments, const char *));)
        i++;
    va_end(arguments);

    if (run_tool(argv, &output))
        return STATUS_DONE;
    return quiet ? STATUS_FAILED : report(argv, &output);
}

Status systemd_verify(const char *folder, const char *unit) {
    TEXT(path, PATH_MAX);
    TEXT(output, 16 * KIB);
    TEXT(mark, 128);

    text_printf(&path, "%s/%s", folder, unit);
    text_printf(&mark, "%s:", unit);
    /* Its exit status is no guide: it also reports on other units, and ignores bad values. */
    run_tool((const char *[]){"systemd-analyze", scope(), "--man=no", "verify", path.data, NULL},
             &output);
    const char *complaint = strstr(output.data, mark.data);
    if (!complaint)
        return STATUS_DONE;
    complaint += mark.length;
    complaint += strspn(complaint, "0123456789: ");
    return fail(STATUS_FAILED, "systemd does not accept a -p property. It says: %.*s",
                (int)strcspn(complaint, "\n"), complaint);
}

json_t *systemd_show(bool system, const char *unit) {
    const char *argv[] = {
        "systemctl", system ? "--system" : "--user",
        "show",      "--property=ActiveState,SubState,ExecMainStatus,Job,Requires",
        "--",        unit,
        NULL};
    json_t *state = json_object();
    TEXT(output, 16 * KIB);
    char *rest = output.data;

    for (bool ok = run_tool(argv, &output); ok && rest;) {
        char *value = strsep(&rest, "\n");
        const char *key = strsep(&value, "=");
        if (value)
            json_object_set_new(state, key, json_string(value));
    }
    return state;
}
