#include "power/logind.h"

#include <systemd/sd-bus.h>
#include <systemd/sd-login.h>

#define LOGIND "org.freedesktop.login1"
#define MANAGER LOGIND, "/org/freedesktop/login1", LOGIND ".Manager"

static bool session_has(sd_bus *bus, const char *path, const char *property, const char *start) {
    CLEANUP(free_chars) char *value = NULL;

    return sd_bus_get_property_string(bus, LOGIND, path, LOGIND ".Session", property, NULL,
                                      &value) >= 0 &&
           strncmp(value, start, strlen(start)) == 0;
}

static bool is_idle(sd_bus *bus, const char *path) {
    int idle = 0;

    sd_bus_get_property_trivial(bus, LOGIND, path, LOGIND ".Session", "IdleHint", NULL, 'b', &idle);
    return idle != 0;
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
            !session_has(bus, path, "State", "closing") && (patient || !is_idle(bus, path)))
            text_printf(out, "%s to log out", user);
    return result;
}

static int find_inhibitor(sd_bus *bus, Text *out) {
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
    const char *what, *who, *why, *mode;
    int result = sd_bus_call_method(bus, MANAGER, "ListInhibitors", NULL, &reply, "");

    if (result >= 0)
        result = sd_bus_message_enter_container(reply, 'a', "(ssssuu)");
    /* A desktop holds those for its keys for ever. They are listed after the ones that matter. */
    while (result > 0 && out->length == 0 &&
           (result = sd_bus_message_read(reply, "(ssssuu)", &what, &who, &why, &mode, NULL, NULL)) >
               0)
        if (strncmp(mode, "block", strlen("block")) == 0 &&
            strncmp(what, "handle-", strlen("handle-")) != 0)
            text_printf(out, "the inhibitor of %s (%s)", who, why);
    return result;
}

void logind_find_user(bool patient, Text *out) {
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;
    int result = sd_bus_open_system(&bus);

    if (result >= 0)
        result = find_inhibitor(bus, out);
    if (result >= 0 && out->length == 0)
        result = find_login(bus, patient, out);
    if (result < 0 && patient)
        text_printf(out, "logind to say who is logged in (%s)", strerror(-result));
}
