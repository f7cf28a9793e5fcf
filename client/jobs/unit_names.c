#include "jobs/unit_names.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>

#include "wire/protocol.h"

#define UNIT_PREFIX "nosh-job-"
#define UNITS_IN_HOME ".config/systemd/user"

bool unit_is_system(void) {
    return geteuid() == 0;
}

static UnitName name_of(const char *prefix, const char *job, const char *suffix) {
    UnitName name;
    Text text = text_on(name.text, sizeof(name.text));

    text_printf(&text, "%s%s.%s", prefix, job, suffix);
    return name;
}

UnitName unit_service_name(const char *job) {
    return name_of(UNIT_PREFIX, job, "service");
}

UnitName unit_off_name(const char *job) {
    return name_of("nosh-off-", job, "service");
}

bool unit_job_name(Text *out, const char *service) {
    if (fnmatch(UNIT_PREFIX "*.service", service, 0) != 0)
        return false;
    text_bytes(out, service + strlen(UNIT_PREFIX),
               strlen(service) - strlen(UNIT_PREFIX ".service"));
    return true;
}

UnitName unit_path_name(const char *job) {
    return name_of(UNIT_PREFIX, job, "path");
}

/* A daemon on another socket gets a starter of its own. */
UnitName unit_starter_name(const char *socket) {
    UnitName name = {"nosh-jobs.service"};
    uint32_t hash = 0;

    for (const char *at = socket; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    if (strcmp(socket, DEFAULT_SOCKET) != 0)
        snprintf(name.text, sizeof(name.text), "nosh-jobs-%08" PRIx32 ".service", hash);
    return name;
}

const char *unit_starter_wants(void) {
    return unit_is_system() ? "multi-user.target.wants" : "default.target.wants";
}

Path unit_directory(bool system) {
    const char *config = getenv("XDG_CONFIG_HOME"), *home = getenv("HOME");

    if (system)
        return (Path){SYSTEM_UNITS};
    if (config && *config == '/')
        return path_in(config, "systemd/user");
    return home && *home == '/' ? path_in(home, UNITS_IN_HOME) : (Path){""};
}

Path unit_directory_of(const struct passwd *user) {
    return path_in(user->pw_dir, UNITS_IN_HOME);
}

Path unit_in_force(bool system, UnitName unit) {
    Path in_memory = path_in(MEMORY_UNITS, unit.text);

    return system && access(in_memory.text, F_OK) == 0
               ? in_memory
               : path_in(unit_directory(system).text, unit.text);
}

bool unit_is_installed(const char *job, uid_t owner) {
    const struct passwd *user = getpwuid(owner);
    UnitName service = unit_service_name(job);
    Path own = unit_directory(false);

    if (user && (owner != geteuid() || !*own.text))
        own = unit_directory_of(user);
    return access(unit_in_force(true, service).text, F_OK) == 0 ||
           access(path_in(own.text, service.text).text, F_OK) == 0;
}
