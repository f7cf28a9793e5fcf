#include "power/logins.h"

#include <glob.h>
#include <sys/stat.h>
#include <systemd/sd-bus.h>
#include <systemd/sd-login.h>

#include "base/now.h"
#include "shared/processes.h"

/* Finds logins without logind, by the processes that have a terminal or serve an SSH connection. */

#define IDLE_SEC (30 * INT64_C(60)) /* logind's default */

/* Whether the process is the caller or its ancestor, or shares a terminal with one of those. */
static bool is_of_own_login(const Processes *processes, const Process *process) {
    const Process *own = processes_find(processes, getpid());

    for (; own; own = processes_find(processes, own->parent))
        if (own == process || (own->terminal != 0 && own->terminal == process->terminal))
            return true;
    return false;
}

static bool is_login_prompt(const Process *process) {
    return strstr(process->name, "getty") || strcmp(process->name, "login") == 0;
}

static bool is_ssh_server(const Process *process) {
    return process &&
           (starts_with(process->name, "sshd") || starts_with(process->name, "dropbear"));
}

/* Reading from a terminal sets its access time. */
static bool is_idle(dev_t terminal) {
    int64_t typed_sec = 0;
    glob_t devices = {0};
    struct stat status;

    glob("/dev/{pts/,tty,console}*", GLOB_BRACE | GLOB_NOSORT, NULL, &devices);
    for (size_t i = 0; i < devices.gl_pathc; i++)
        if (stat(devices.gl_pathv[i], &status) == 0 && status.st_rdev == terminal)
            typed_sec = status.st_atime;
    globfree(&devices);
    return clock_us(CLOCK_REALTIME) / US_PER_SEC - typed_sec >= IDLE_SEC;
}

/* As logind_find_user(). */
static void terminals_find_user(bool patient, Text *out) {
    CLEANUP(processes_free) Processes processes = processes_read();

    for (size_t i = 0; i < processes.count && out->length == 0; i++) {
        const Process *process = &processes.all[i];
        bool is_login = process->terminal != 0
                            ? !is_login_prompt(process) && (patient || !is_idle(process->terminal))
                            : patient && is_ssh_server(process) &&
                                  is_ssh_server(processes_find(&processes, process->parent));

        if (is_login && !is_of_own_login(&processes, process))
            text_printf(out, "the user of %s (process %d) to log out", process->name, process->pid);
    }
}

#define LOGIND "org.freedesktop.login1"
#define MANAGER LOGIND, "/org/freedesktop/login1", LOGIND ".Manager"

static bool session_has(sd_bus *bus, const char *path, const char *property, const char *start) {
    CLEANUP(free_chars) char *value = NULL;

    return sd_bus_get_property_string(bus, LOGIND, path, LOGIND ".Session", property, NULL,
                                      &value) >= 0 &&
           starts_with(value, start);
}

static bool is_in_session(const char *proc_path, const char *id) {
    CLEANUP(free_chars) char *session = NULL;

    return sd_pid_get_session((pid_t)strtol(proc_path + strlen("/proc/"), NULL, 10), &session) >=
               0 &&
           strcmp(session, id) == 0;
}

/* When someone last typed at a pseudo-terminal of the session, or 0 if it has none. */
static int64_t last_typed_sec(const char *id) {
    int64_t latest_sec = 0;
    glob_t inputs = {0};

    glob("/proc/[0-9]*/fd/0", GLOB_NOSORT, NULL, &inputs);
    for (size_t i = 0; i < inputs.gl_pathc; i++) {
        char target[16] = "";
        struct stat status;

        if (readlink(inputs.gl_pathv[i], target, sizeof(target) - 1) > 0 &&
            starts_with(target, "/dev/pts/") && is_in_session(inputs.gl_pathv[i], id) &&
            stat(inputs.gl_pathv[i], &status) == 0)
            latest_sec = max64(latest_sec, status.st_atime);
    }
    globfree(&inputs);
    return latest_sec;
}

/* On Debian 13 logind knows no terminal for an SSH login, and so never calls it idle. */
static bool session_is_idle(sd_bus *bus, const char *id, const char *path) {
    uint64_t idle_us = 0;
    int idle = 0;

    sd_bus_get_property_trivial(bus, LOGIND, path, LOGIND ".Session", "IdleHint", NULL, 'b', &idle);
    if (idle || session_has(bus, path, "Type", "x11") || session_has(bus, path, "Type", "wayland"))
        return idle;
    sd_bus_get_property_trivial(bus, MANAGER, "IdleActionUSec", NULL, 't', &idle_us);
    int64_t typed_sec = last_typed_sec(id);
    return idle_us > 0 && typed_sec > 0 &&
           clock_us(CLOCK_REALTIME) - typed_sec * US_PER_SEC >= (int64_t)(idle_us & INT64_MAX);
}

static int find_login(sd_bus *bus, bool patient, Text *out) {
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
    CLEANUP(free_chars) char *own = NULL;
    const char *id, *user, *path;
    int result = sd_bus_call_method(bus, MANAGER, "ListSessions", NULL, &reply, "");

    sd_pid_get_session(0, &own);
    if (result >= 0)
        result = sd_bus_message_enter_container(reply, 'a', "(susso)");
    while (result > 0 && out->length == 0 &&
           (result = sd_bus_message_read(reply, "(susso)", &id, NULL, &user, NULL, &path)) > 0)
        if (!(own && strcmp(id, own) == 0) && session_has(bus, path, "Class", "user") &&
            !session_has(bus, path, "State", "closing") &&
            (patient || !session_is_idle(bus, id, path)))
            text_printf(out, "%s to log out", user);
    return result;
}

static int find_inhibitor(sd_bus *bus, Text *out) {
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
    const char *what, *who, *why, *mode;
    int result = sd_bus_call_method(bus, MANAGER, "ListInhibitors", NULL, &reply, "");

    if (result >= 0)
        result = sd_bus_message_enter_container(reply, 'a', "(ssssuu)");
    /* Ignore "handle-" inhibitors, which a desktop always holds. logind names those kinds last. */
    while (result > 0 && out->length == 0) {
        result = sd_bus_message_read(reply, "(ssssuu)", &what, &who, &why, &mode, NULL, NULL);
        if (result > 0 && starts_with(mode, "block") && !starts_with(what, "handle-"))
            text_printf(out, "the inhibitor of %s (%s)", who, why);
    }
    return result;
}

/* As on DietPi. A masked unit is a link to /dev/null. */
static bool is_masked(void) {
    static const char *const links[] = {"/etc/systemd/system/systemd-logind.service",
                                        "/run/systemd/system/systemd-logind.service"};
    struct stat status;

    for (size_t i = 0; i < ARRAY_SIZE(links); i++)
        if (stat(links[i], &status) == 0 && S_ISCHR(status.st_mode))
            return true;
    return false;
}

void logind_find_user(bool patient, Text *out) {
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;

    if (is_masked()) {
        terminals_find_user(patient, out);
        return;
    }
    int result = sd_bus_open_system(&bus);
    if (result >= 0)
        result = find_inhibitor(bus, out);
    if (result >= 0 && out->length == 0)
        result = find_login(bus, patient, out);
    if (result < 0 && patient)
        text_printf(out, "logind to say who is logged in (%s)", strerror(-result));
}
