#include "jobs/manager.h"

#include <limits.h>
#include <systemd/sd-bus.h>

#define SYSTEMD "org.freedesktop.systemd1"
#define MANAGER SYSTEMD, "/org/freedesktop/systemd1", SYSTEMD ".Manager"

/*
 * Each request gets a new connection, because systemd sends all its signals to whoever stays on its
 * private socket. The system manager's socket is for root alone, so others go through the bus.
 */
static int connect_to_manager(bool system, sd_bus **bus) {
    if (system && geteuid() != 0)
        return sd_bus_open_system(bus);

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
        return START_ALREADY_RUNNING;
    /* With "fail", it cannot undo a stop that is under way. */
    if (result >= 0)
        result = sd_bus_call_method(bus, MANAGER, "StartUnit", &error, NULL, "ss", unit, "fail");
    if (result >= 0)
        return START_ACCEPTED;
    error_set(why, "%s", error.message ? error.message : strerror(-result));
    return error.name && starts_with(error.name, SYSTEMD) ? START_REFUSED : START_NO_ANSWER;
}

static bool property_is(sd_bus *bus, const char *path, const char *property, const char *value) {
    CLEANUP(free_chars) char *actual = NULL;

    return sd_bus_get_property_string(bus, SYSTEMD, path, SYSTEMD ".Unit", property, NULL,
                                      &actual) >= 0 &&
           strcmp(actual, value) == 0;
}

static bool has_queued_job(sd_bus *bus, const char *path) {
    CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
    uint32_t id = 0;

    return sd_bus_get_property(bus, SYSTEMD, path, SYSTEMD ".Unit", "Job", NULL, &reply, "(uo)") >=
               0 &&
           sd_bus_message_read(reply, "(uo)", &id, NULL) >= 0 && id != 0;
}

UnitState manager_unit_state(bool system, const char *unit) {
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;
    CLEANUP(free_chars) char *path = NULL;
    UnitState state = {0};

    if (connect_to_manager(system, &bus) < 0 ||
        sd_bus_path_encode("/org/freedesktop/systemd1/unit", unit, &path) < 0)
        return state;
    state.is_queued = has_queued_job(bus, path); /* first, or a start in between would be missed */
    state.has_failed = property_is(bus, path, "ActiveState", "failed");
    state.is_stopped = state.has_failed || property_is(bus, path, "ActiveState", "inactive") ||
                       property_is(bus, path, "SubState", "auto-restart");
    sd_bus_get_property_trivial(bus, SYSTEMD, path, SYSTEMD ".Service", "ExecMainStatus", NULL, 'i',
                                &state.exit_status);
    sd_bus_get_property_strv(bus, SYSTEMD, path, SYSTEMD ".Unit", "Requires", NULL,
                             &state.required);
    return state;
}

void unit_state_free(UnitState *state) {
    for (char **unit = state->required; unit && *unit; unit++)
        free(*unit);
    free(state->required);
}
