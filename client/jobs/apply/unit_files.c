#include "jobs/apply/unit_files.h"

#include <glob.h>

#include "base/fs.h"
#include "jobs/manager.h"
#include "jobs/unit.h"

typedef struct UnitWriter {
    const JobStore *store;
    const char *noshctl;
    Strings *errors;
    StringSet wanted; /* the paths that it has written, or has found to be right */
} UnitWriter;

/* This file exists while systemd may hold an older unit than the one in /run. */
static Path reload_note(const JobStore *store) {
    return path_in(store->runtime.text, "needs-reload");
}

void unit_files_ask_reload(const JobStore *store) {
    file_write(reload_note(store).text, "");
}

/* Takes over `text`, which may be NULL. Returns whether the file had to be written. */
static bool put_file(UnitWriter *self, const char *directory, const char *name, char *text,
                     mode_t mode) {
    CLEANUP(free_chars) char *owned = text;
    Path path = path_in(directory, name);
    ErrorMessage why;

    if (!owned)
        return false;
    string_set_add(&self->wanted, path.text);
    if (file_has_text(path.text, owned))
        return false;
    if (access(path.text, F_OK) == 0) /* systemd finds a new unit by itself */
        unit_files_ask_reload(self->store);
    int error = file_replace(directory, name, owned, mode);

    if (error != 0) {
        error_set(&why, "Cannot write %.600s: %s.", path.text, strerror(error));
        strings_add_once(self->errors, why.text);
    }
    return true;
}

/* Only a user's starter makes their units after a boot, so it is on the disk. */
static const char *starter_directory(const JobStore *store) {
    return store->is_system ? store->units.text : store->disk_units.text;
}

static void enable_for_user(const char *directory, const char *unit) {
    Path wants = path_in(directory, USER_STARTER_WANTS);
    CLEANUP(close_fd) int wants_fd = directory_open(wants.text, 0755);

    if (wants_fd >= 0 && symlinkat(path_in("..", unit).text, wants_fd, unit) == 0)
        fsync(wants_fd);
}

static void put_starter(UnitWriter *self, const char *socket, Strings *starters) {
    const char *directory = starter_directory(self->store);
    UnitName name = unit_starter_name(socket);

    if (string_set_has(&self->wanted, path_in(directory, name.text).text))
        return;
    if (put_file(self, directory, name.text, unit_starter_text(self->noshctl, socket), 0644))
        strings_add(starters, name.text);
    if (!self->store->is_system)
        enable_for_user(directory, name.text);
}

static void put_job(UnitWriter *self, const Job *job) {
    const char *units = self->store->units.text;

    put_file(self, self->store->runtime.text, unit_variables_name(job).text,
             unit_variables_text(job), 0600);
    put_file(self, units, unit_off_name(job->name).text, unit_off_text(self->noshctl, job), 0644);
    put_file(self, units, unit_service_name(job->name).text, unit_service_text(self->noshctl, job),
             0644);
}

/* The paths that match and are not wanted. A unit of someone's own is not among them. */
static Strings find_unwanted(const UnitWriter *self, const char *directory, const char *pattern) {
    CLEANUP(globfree) glob_t found = {0};
    Strings paths = {0};

    glob(path_in(directory, pattern).text, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (!string_set_has(&self->wanted, found.gl_pathv[i]) &&
            (!strstr(pattern, ".service") || unit_is_generated(found.gl_pathv[i])))
            strings_add(&paths, found.gl_pathv[i]);
    return paths;
}

static void remove_units(const UnitWriter *self, const char *directory, const char *pattern) {
    CLEANUP(strings_free) Strings paths = find_unwanted(self, directory, pattern);
    CLEANUP(strings_free) Strings units = {0};

    for (size_t i = 0; i < paths.count; i++)
        strings_add(&units, basename(paths.all[i]));
    manager_stop(self->store->is_system, &units);
    for (size_t i = 0; i < paths.count; i++) {
        unit_files_ask_reload(self->store);
        unlink(paths.all[i]);
        unlink(path_in(path_in(directory, USER_STARTER_WANTS).text, basename(paths.all[i])).text);
    }
}

static void remove_variables(const UnitWriter *self) {
    CLEANUP(strings_free) Strings paths = find_unwanted(self, self->store->runtime.text, "*.env");

    for (size_t i = 0; i < paths.count; i++)
        unlink(paths.all[i]);
}

static bool reload_if_asked(const JobStore *store, ErrorMessage *why) {
    if (access(reload_note(store).text, F_OK) == 0 && !is_in_chroot() &&
        !manager_reload(store->is_system, why))
        return false;
    unlink(reload_note(store).text);
    return true;
}

void unit_files_put(const JobStore *store, const char *noshctl, const JobList *jobs,
                    Strings *starters, Strings *errors) {
    UnitWriter self = {store, noshctl, errors};
    ErrorMessage why;

    for (const Job *job = jobs->all; job < jobs->all + jobs->count; job++) {
        put_job(&self, job);
        put_starter(&self, job->socket, starters);
    }
    /* A run is stopped before its `off` unit is, since that may have to follow it. */
    remove_units(&self, store->units.text, unit_service_name("*").text);
    remove_units(&self, store->units.text, unit_off_name("*").text);
    remove_units(&self, starter_directory(store), "nosh-jobs*.service");
    /* The variables go last, since a unit cannot even stop without its EnvironmentFile=. */
    if (reload_if_asked(store, &why))
        remove_variables(&self);
    else
        strings_add_once(errors, why.text);
    string_set_free(&self.wanted);
}
