#include "job/systemd.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <sys/wait.h>

#include "job/unit.h"

enum { WORDS_MAX = 8 };

/* Returns whether it succeeded. All that it printed is in `output`. */
static bool run_tool(const char *const *argv, Text *output) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    int ends[2], status = 0, error = pipe2(ends, O_CLOEXEC) < 0 ? errno : 0;
    char chunk[512];
    pid_t pid = 0;

    if (error == 0) {
        posix_spawn_file_actions_init(&actions);
        posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
        posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
        posix_spawnattr_init(&attributes); /* with no signal blocked, so that Ctrl-C can end it */
        posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
        error = posix_spawnp(&pid, argv[0], &actions, &attributes, (char *const *)argv, environ);
        posix_spawnattr_destroy(&attributes);
        posix_spawn_file_actions_destroy(&actions);
        close(ends[1]);
        for (ssize_t length;
             (length = TEMP_FAILURE_RETRY(read(ends[0], chunk, sizeof(chunk)))) > 0;)
            text_bytes(output, chunk, (size_t)length);
        close(ends[0]);
    }
    if (error != 0)
        text_printf(output, "%s: %s", argv[0], strerror(error));
    return error == 0 && TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) == pid && status == 0;
}

static const char *scope(void) {
    return unit_is_system() ? "--system" : "--user";
}

static Status report(const char *const *argv, Text *output) {
    for (char *at = output->data; (at = strchr(at, '\n'));)
        *at = ' ';
    return fail(STATUS_FAILED, "'%s %s %s' failed: %s", argv[0], argv[1], argv[2], output->data);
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

Status systemd_power_off(void) {
    const char *argv[] = {"systemctl", "--system", "poweroff", NULL};
    TEXT(output, KIB);

    return run_tool(argv, &output) ? STATUS_DONE : report(argv, &output);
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
