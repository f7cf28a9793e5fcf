/* Writes the text of units. Whatever a job's description holds stays plain text in them. */
#pragma once

#include "jobs/job.h"
#include "jobs/unit_names.h"

/* What all the units for one daemon have in common. Both paths are absolute. */
typedef struct InstallPaths {
    Path noshctl, socket;
} InstallPaths;

bool install_paths_find(InstallPaths *paths, const char *socket, ErrorMessage *why);

/* The caller frees these texts. The second is NULL for a job that has no `off`. */
char *unit_service_text(const InstallPaths *paths, const Job *job);
char *unit_off_text(const InstallPaths *paths, const Job *job);
char *unit_starter_text(const InstallPaths *paths);

/* Whether two texts of a job's service run the same command in the same way. */
bool unit_runs_alike(const char *text, const char *other);
/* Adds a setting whose value is a path, with systemd's % escaped. `key` ends in "=". */
void unit_add_path_setting(Text *out, const char *key, const char *path);
