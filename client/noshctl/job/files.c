#include "job/files.h"

#include <errno.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "job/saved.h"
#include "job/systemd.h"
#include "wire/folder.h"

static UnitName draft_name(const char *job) {
    UnitName name;
    Text text = text_on(name.text, sizeof(name.text));

    text_printf(&text, ".nosh-draft-%s", job);
    return name;
}

Status files_open(Files *files) {
    Text folder = text_on(files->folder, sizeof(files->folder));

    if (!unit_folder(&folder, unit_is_system()))
        return fail(STATUS_FAILED, "Cannot find the folder for your units: HOME is not set.");
    if ((files->folder_fd = folder_open(files->folder, 0755)) < 0)
        return fail(STATUS_FAILED, "Cannot open %s: %s.", files->folder, strerror(errno));
    return STATUS_DONE;
}

void files_close(Files *files) {
    if (files->draft_fd >= 0)
        unlinkat(files->folder_fd, files->draft.text, AT_REMOVEDIR);
    close_fd(&files->draft_fd);
    /* With the link that systemctl made, since the plug may be pulled next. */
    if (files->folder_fd >= 0)
        syncfs(files->folder_fd);
    close_fd(&files->folder_fd);
}

bool files_have(const Files *files, UnitName name) {
    return faccessat(files->folder_fd, name.text, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

bool files_are_locked(const char *folder, const char *job) {
    TEXT(path, PATH_MAX);

    text_printf(&path, "%s/%s", folder, draft_name(job).text);
    CLEANUP(close_fd) int fd = open(path.data, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd >= 0 && flock(fd, LOCK_SH | LOCK_NB) < 0 && errno == EWOULDBLOCK;
}

/* Waits for another `job add` of the same job, which removes the folder as it ends. */
static bool lock_draft(Files *files, const char *job) {
    const char *name = (files->draft = draft_name(job)).text;
    struct stat status = {0};

    while (status.st_nlink == 0) {
        close_fd(&files->draft_fd);
        if (mkdirat(files->folder_fd, name, 0700) < 0 && errno != EEXIST)
            return false;
        files->draft_fd = openat(files->folder_fd, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (files->draft_fd < 0 && errno == ENOENT)
            continue;
        if (files->draft_fd < 0 || flock(files->draft_fd, LOCK_EX) < 0 ||
            fstat(files->draft_fd, &status) < 0)
            return false;
    }
    return true;
}

static Status cannot_write(const Files *files, UnitName name, int error) {
    return fail(STATUS_FAILED, "Cannot write %s/%s: %s.", files->folder, name.text,
                strerror(error));
}

static Status write_draft(const Files *files, UnitName name, const Job *job,
                          void (*write_unit)(FILE *, const Job *)) {
    int fd = openat(files->draft_fd, name.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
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

static Status publish(const Files *files, UnitName name) {
    return renameat(files->draft_fd, name.text, files->folder_fd, name.text) == 0
               ? STATUS_DONE
               : cannot_write(files, name, errno);
}

Status files_prepare(Files *files, const Job *job) {
    UnitName service = unit_service_name(job->args->words[0]),
             starter = unit_starter_name(job->socket);
    TEXT(path, PATH_MAX);

    if (!lock_draft(files, job->args->words[0]))
        return cannot_write(files, service, errno);
    text_printf(&path, "%s/%s", files->folder, files->draft.text);
    Status status = write_draft(files, service, job, unit_write_service);
    if (status == STATUS_DONE && job->args->properties.count > 0)
        status = systemd_verify(path.data, service.text);
    if (status == STATUS_DONE)
        status = write_draft(files, starter, job, unit_write_starter);
    if (status == STATUS_DONE)
        status = publish(files, starter);
    return status != STATUS_DONE ? status
                                 : systemctl(false, "enable", "--no-reload", starter.text, NULL);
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
    Status status = publish(files, unit_service_name(job->args->words[0]));

    if (status == STATUS_DONE)
        status = remove_path_unit(files, job->args->words[0]);
    if (status == STATUS_DONE)
        status = systemctl(false, "daemon-reload", NULL);
    return status != STATUS_DONE
               ? status
               : systemctl(false, "start", unit_starter_name(job->socket).text, NULL);
}

void files_abandon(const Files *files, const Job *job) {
    unlinkat(files->draft_fd, unit_service_name(job->args->words[0]).text, 0);
    unlinkat(files->draft_fd, unit_starter_name(job->socket).text, 0);
    files_tidy(files, job->socket);
}

Status files_remove(const Files *files, const char *job) {
    Status status = remove_path_unit(files, job);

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
