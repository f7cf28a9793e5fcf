#include "jobs/starter/manager.h"

#include <limits.h>
#include <systemd/sd-bus.h>

#define SYSTEMD "org.freedesktop.systemd1"
#define MANAGER SYSTEMD, "/org/freedesktop/systemd1", SYSTEMD ".Manager"

/* Anew each time: systemd sends all its signals to whoever stays on this socket. */
static int connect_to_manager(bool system, sd_bus **bus) {
    const char *runtime = system ? "/run" : getenv("XDG_RUNTIME_DIR");
    TEXT(address, PATH_MAX);
    int result = sd_bus_new(bus);

    text_printf(&address, "unix:path=%s/systemd/private", runtime ? runtime : "");
    if (result >= 0)
        result = sd_bus_set_address(*bus, address.data);
    return result < 0 ? result : sd_bus_start(*bus);
}

/* A unit that is not loaded is not running. */
static bool is_running(sd_bus *bus, const char *unit) {
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
    CLEANUP(free_chars) char *state = NULL;
    const char *path;

    return sd_bus_call_method(bus, MANAGER, "GetUnit", NULL, &reply, "s", unit) >= 0 &&
           sd_bus_message_read(reply, "o", &path) >= 0 &&
           sd_bus_get_property_string(bus, SYSTEMD, path, SYSTEMD ".Unit", "ActiveState", NULL,
                                      &state) >= 0 &&
           strcmp(state, "inactive") != 0 && strcmp(state, "failed") != 0;
}

StartResult manager_start(bool system, const char *unit, ErrorMessage *why) {
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;
    CLEANUP(sd_bus_error_free) sd_bus_error error = SD_BUS_ERROR_NULL;
    int result = connect_to_manager(system, &bus);

    if (result >= 0 && is_running(bus, unit))
        return STARTED_STILL_RUNS;
    /* With "fail", it cannot undo a stop that is under way. */
    if (result >= 0)
        result = sd_bus_call_method(bus, MANAGER, "StartUnit", &error, NULL, "ss", unit, "fail");
    if (result >= 0)
        return STARTED_YES;
    error_set(why, "%s", error.message ? error.message : strerror(-result));
    return error.name && starts_with(error.name, SYSTEMD) ? STARTED_REFUSED : STARTED_NO_ANSWER;
}
