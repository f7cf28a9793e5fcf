#include "jobs/manager.h"

#include <errno.h>
#include <limits.h>
#include <sys/stat.h>
#include <systemd/sd-bus.h>

#define SYSTEMD "org.freedesktop.systemd1"
#define MANAGER SYSTEMD, "/org/freedesktop/systemd1", SYSTEMD ".Manager"

#define RELOAD_LIMIT_US (180 * US_PER_SEC)

bool is_in_chroot(void) {
    struct stat ours, of_init;

    return !getenv("SYSTEMD_IGNORE_CHROOT") && stat("/", &ours) == 0 &&
           stat("/proc/1/root", &of_init) == 0 &&
           (ours.st_dev != of_init.st_dev || ours.st_ino != of_init.st_ino);
}

/*
 * Each request gets a new connection, because systemd sends all its signals to whoever stays on its
 * private socket. The system manager's socket is for root alone, so others go through the bus.
 */
static int connect_to_manager(bool system, sd_bus **bus) {
    if (is_in_chroot())
        return -EHOSTDOWN;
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

/* systemd's jobs that have yet to end, by their paths. */
typedef struct PendingStops {
    StringSet paths;
    size_t count;
} PendingStops;

static int on_job_removed(sd_bus_message *signal, void *context, sd_bus_error *error) {
    PendingStops *pending = context;
    const char *path;

    if (sd_bus_message_read(signal, "uo", NULL, &path) >= 0)
        pending->count -= string_set_has(&pending->paths, path);
    return 0;
}

void manager_stop(bool system, const Strings *units) {
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;
    PendingStops pending = {0};
    int result = 0;

    if (units->count == 0 || connect_to_manager(system, &bus) < 0 ||
        sd_bus_match_signal(bus, NULL, NULL, NULL, SYSTEMD ".Manager", "JobRemoved", on_job_removed,
                            &pending) < 0)
        return;
    for (size_t i = 0; i < units->count; i++) {
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
        const char *path;

        if (sd_bus_call_method(bus, MANAGER, "StopUnit", NULL, &reply, "ss", units->all[i],
                               "replace") >= 0 &&
            sd_bus_message_read(reply, "o", &path) >= 0)
            pending.count += string_set_add(&pending.paths, path);
    }
    while (pending.count > 0 && (result >= 0 || result == -EINTR))
        if ((result = sd_bus_process(bus, NULL)) == 0)
            result = sd_bus_wait(bus, UINT64_MAX);
    string_set_free(&pending.paths);
    for (size_t i = 0; i < units->count; i++)
        sd_bus_call_method(bus, MANAGER, "ResetFailedUnit", NULL, NULL, "s", units->all[i]);
}

bool manager_reload(bool system, ErrorMessage *why) {
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;
    CLEANUP(sd_bus_error_free) sd_bus_error error = SD_BUS_ERROR_NULL;
    int result = connect_to_manager(system, &bus);

    if (result >= 0 && (result = sd_bus_set_method_call_timeout(bus, RELOAD_LIMIT_US)) >= 0)
        result = sd_bus_call_method(bus, MANAGER, "Reload", &error, NULL, "");
    return result >= 0 || error_set(why, "systemd has not reloaded its units: %s.",
                                    error.message ? error.message : strerror(-result));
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
    char **required = NULL;

    if (connect_to_manager(system, &bus) < 0 ||
        sd_bus_path_encode("/org/freedesktop/systemd1/unit", unit, &path) < 0)
        return state;
    state.is_queued = has_queued_job(bus, path); /* first, or a start in between would be missed */
    state.has_failed = property_is(bus, path, "ActiveState", "failed");
    state.is_stopped = state.has_failed || property_is(bus, path, "ActiveState", "inactive") ||
                       property_is(bus, path, "SubState", "auto-restart");
    sd_bus_get_property_trivial(bus, SYSTEMD, path, SYSTEMD ".Service", "ExecMainStatus", NULL, 'i',
                                &state.exit_status);
    sd_bus_get_property_strv(bus, SYSTEMD, path, SYSTEMD ".Unit", "Requires", NULL, &required);
    for (char **name = required; name && *name; free(*name++))
        strings_add(&state.required, *name);
    free((void *)required);
    return state;
}

void unit_state_free(UnitState *state) {
    strings_free(&state->required);
}
