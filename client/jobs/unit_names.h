/*
 * What the units of jobs are called, and where they go. Root's jobs are system units, and those of
 * anyone else are user units.
 *
 * Each job is a service. Another service, the starter, starts them as their files appear in due/.
 * Release 1.0.0 gave each job a path unit instead.
 */
#pragma once

#include <pwd.h>

#include "wire/socket.h"

#define SYSTEM_UNITS "/etc/systemd/system"
/* For a read-only root. Unlike /run/systemd/system, it comes before /etc in systemd's search. */
#define MEMORY_UNITS "/run/systemd/system.control"

enum { UNIT_BYTES_MAX = 4096 * KIB };

typedef struct UnitName {
    char text[96];
} UnitName;

bool unit_is_system(void);
/* "" if the caller has no home to keep units in. */
Path unit_directory(bool system);
/* The unit directory of another user's manager. */
Path unit_directory_of(const struct passwd *user);
/* The file that systemd uses. An empty one in memory means that the unit has been removed. */
Path unit_in_force(bool system, UnitName unit);

UnitName unit_service_name(const char *job);
/* A job with an `off` has this second service, which runs `off` until it succeeds. */
UnitName unit_off_name(const char *job);
/* The job's name, from that of its service. False if it is not a job's service. */
bool unit_job_name(Text *out, const char *service);
UnitName unit_path_name(const char *job);
UnitName unit_starter_name(const char *socket);
/* The directory of links by which the starter is enabled. */
const char *unit_starter_wants(void);

/* Whether there is such a job, the system's or that user's. */
bool unit_is_installed(const char *job, uid_t owner);
