#include "job/files.h"

#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>

#include "base/folder.h"
#include "job/lock.h"
#include "job/saved.h"
#include "job/systemd.h"
#include "wire/socket.h"

/* `unit` may be "", for the job's draft folder itself. systemd does not look there. */
static Path draft_path(const char *job, bool system, const char *unit) {
    Path path;
    Text text = text_on(path.text, sizeof(path.text));

    unit_folder(&text, system);
    text_printf(&text, "/.nosh-draft-%s/%s", job, unit);
    return path;
}

static Path lock_path(bool system) {
    Path path;
    Text text = text_on(path.text, sizeof(path.text));

    unit_folder(&text, system);
    text_add(&text, "/.nosh-lock");
    return path;
}

Status files_open(Files *files) {
    Text folder = text_on(files->folder, sizeof(files->folder));

    if (!unit_folder(&folder, unit_is_system()))
        return fail(STATUS_FAILED, "Cannot find the folder for your units: HOME is not set.");
    if ((files->folder_fd = folder_open(files->folder, 0755)) < 0)
        return fail(STATUS_FAILED, "Cannot open %s: %s.", files->folder, strerror(errno));
    /* Where no file can be made, an add fails by itself, and a removal may free the disk. */
    files->lock_fd = lock_take(lock_path(unit_is_system()).text);
    return STATUS_DONE;
}

void files_close(Files *files) {
    if (files->folder_fd < 0)
        return;
    lock_release(lock_path(unit_is_system()).text, &files->lock_fd);
    /* With the link that systemctl made, since the plug may be pulled next. */
    syncfs(files->folder_fd);
    close_fd(&files->folder_fd);
}

bool files_have(const Files *files, UnitName name) {
    return faccessat(files->folder_fd, name.text, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

bool files_have_draft(const char *job, bool system) {
    return access(draft_path(job, system, "").text, F_OK) == 0;
}

bool files_are_in_hand(const char *job, bool system) {
    return files_have_draft(job, system) && lock_is_held(lock_path(system).text);
}

static Path own_draft(const Job *job, const char *unit) {
    return draft_path(job->args->words[0], unit_is_system(), unit);
}

static Status cannot_write(const Files *files, UnitName name, int error) {
    return fail(STATUS_FAILED, "Cannot write %s/%s: %s.", files->folder, name.text,
                strerror(error));
}

static Status write_draft(const Files *files, UnitName name, const Job *job,
                          void (*write_unit)(FILE *, const Job *)) {
    int fd = open(own_draft(job, name.text).text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    FILE *out = fd < 0 ? NULL : fdopen(fd, "w");

    if (out)
        write_unit(out, job);
    bool ok = out && fflush(out) == 0 && !ferror(out) && fchmod(fd, 0644) == 0 && fsync(fd) == 0;
    int error = errno;
    if (out)
        fclose(out);
    else
        close_fd(&fd);
    return ok ? STATUS_DONE : cannot_write(files, name, error);
}

static Status publish(const Files *files, UnitName name, const Job *job) {
    return renameat(AT_FDCWD, own_draft(job, name.text).text, files->folder_fd, name.text) == 0
               ? STATUS_DONE
               : cannot_write(files, name, errno);
}

Status files_prepare(Files *files, const Job *job) {
    UnitName service = unit_service_name(job->args->words[0]),
             starter = unit_starter_name(job->socket);

    if (mkdir(own_draft(job, "").text, 0700) < 0 && errno != EEXIST)
        return cannot_write(files, service, errno);
    Status status = write_draft(files, service, job, unit_write_service);
    if (status == STATUS_DONE && job->args->properties.count > 0)
        status = systemd_verify(own_draft(job, ".").text, service.text);
    if (status == STATUS_DONE)
        status = write_draft(files, starter, job, unit_write_starter);
    if (status == STATUS_DONE)
        status = publish(files, starter, job);
    return status != STATUS_DONE ? status
                                 : systemctl(false, "enable", "--no-reload", starter.text, NULL);
}

void files_drop_draft(const char *job) {
    Path path = draft_path(job, unit_is_system(), "");
    DIR *draft = opendir(path.text);

    if (!draft)
        return;
    for (const struct dirent *entry; (entry = readdir(draft));)
        unlinkat(dirfd(draft), entry->d_name, 0);
    closedir(draft);
    rmdir(path.text);
}

static Status remove_file(const Files *files, const char *name) {
    if (unlinkat(files->folder_fd, name, 0) == 0 ||
        faccessat(files->folder_fd, name, F_OK, AT_SYMLINK_NOFOLLOW) < 0)
        return STATUS_DONE;
    return fail(STATUS_FAILED, "Cannot remove %s/%s. Is it read-only?", files->folder, name);
}

/* `wants` is the folder of the link that enables it, or NULL. */
static Status remove_unit(const Files *files, UnitName name, const char *wants) {
    TEXT(link, PATH_MAX);

    if (!files_have(files, name))
        return STATUS_DONE;
    /* The files go whether or not a manager is running, so these may fail. */
    systemctl(true, "stop", name.text, NULL);
    systemctl(true, "reset-failed", name.text, NULL);
    text_printf(&link, "%s/%s", wants ? wants : "", name.text);
    Status status = wants ? remove_file(files, link.data) : STATUS_DONE;
    return status != STATUS_DONE ? status : remove_file(files, name.text);
}

static Status remove_path_unit(const Files *files, const char *job) {
    return remove_unit(files, unit_path_name(job), "paths.target.wants");
}

Status files_commit(Files *files, const Job *job) {
    Status status = publish(files, unit_service_name(job->args->words[0]), job);

    files->has_published = status == STATUS_DONE;
    if (status == STATUS_DONE)
        status = remove_path_unit(files, job->args->words[0]);
    if (status == STATUS_DONE)
        status = systemctl(false, "daemon-reload", NULL);
    return status != STATUS_DONE
               ? status
               : systemctl(false, "start", unit_starter_name(job->socket).text, NULL);
}

Status files_remove(const Files *files, const char *job) {
    Status status = remove_path_unit(files, job);

    files_drop_draft(job);
    return status != STATUS_DONE ? status : remove_unit(files, unit_service_name(job), NULL);
}

void files_tidy(const Files *files, const char *socket) {
    CLEANUP(saved_jobs_free) SavedJobs jobs;
    bool needed = !saved_jobs_read(&jobs, "*", socket);

    for (size_t i = 0; i < jobs.count; i++)
        needed |= jobs.all[i].system == unit_is_system() && !jobs.all[i].has_path_unit;
    if (!needed)
        remove_unit(files, unit_starter_name(socket), unit_starter_wants());
    systemctl(true, "daemon-reload", NULL);
}
