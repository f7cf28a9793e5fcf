#include "jobs/apply/result.h"

#include <errno.h>

#include "base/fs.h"
#include "calendar/date.h"
#include "jobs/files/listing.h"
#include "jobs/health.h"
#include "jobs/job_store.h"
#include "shared/careful_files.h"
#include "shared/messages.h"
#include "wire/compact.h"
#include "wire/socket.h"

#define NOTE "job-errors"
#define HEADING                                                                                    \
    "The device wrote this when it last read its job files. Editing it changes nothing.\n\n"
#define ALL_IS_WELL "All is well.\n"
#define FILES_ARE_WELL "The files have no error, but not every job is running.\n"
#define PAUSE_LABEL "NOT RUNNING: "

enum { RESULT_BYTES_MAX = 4096 * KIB };

int result_begin(const char *socket) {
    Path path = socket_beside(socket, NOTE);

    file_write(
        path.text,
        "The job files have not been applied to the end. Run 'sudo noshctl job apply' to see why.");
    int fd = open(path.text, O_WRONLY | O_CLOEXEC | O_NOFOLLOW);
    /* Only a writer can take this kind of lock, so no other user can hide the warning. */
    fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK});
    return fd;
}

bool result_warning(const char *socket, ErrorMessage *why) {
    Path path = socket_beside(socket, NOTE);
    CLEANUP(close_fd) int fd = open(path.text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct flock lock = {.l_type = F_RDLCK};

    return fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK &&
           file_read_word(path.text, why->text, sizeof(why->text)) == 0 && why->text[0];
}

static void write_note(const char *socket, const Diagnostics *diagnostics) {
    Path path = socket_beside(socket, NOTE);
    const Diagnostic *first = diagnostics->all;
    ErrorMessage why;

    if (diagnostics->count == 0) {
        unlink(path.text);
        return;
    }
    while (diagnostics->n_errors > 0 && !first->is_error)
        first++;
    if (diagnostics->n_errors == 0)
        error_set(&why, "A job file may not suit this device. %s", first->text);
    else
        error_set(&why,
                  "The job files have %zu error%s%s. 'sudo noshctl job apply' tries again, and "
                  "lists each. %s",
                  diagnostics->n_errors, plural((int64_t)diagnostics->n_errors),
                  diagnostics_allow_removal(diagnostics)
                      ? ""
                      : ", so some jobs stay as they were and none is removed",
                  first->text);
    file_write(path.text, why.text);
}

static void write_if_it_differs(const char *text) {
    CLEANUP(close_fd) int fd = open(RESULT_FILE, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    CLEANUP(free_chars) char *old = file_read_all(fd, strlen(text), &(size_t){0});

    if (old && strcmp(old, text) == 0)
        return;
    int error = overwrite_file(RESULT_FILE, O_NOFOLLOW | O_NONBLOCK, text);
    if (error != 0 && error != EROFS && error != ENOENT)
        warning("cannot write " RESULT_FILE ": %s.", strerror(error));
}

/* Adds a line for each job that is paused or stopped. Returns false if the daemon does not say. */
static bool find_pauses(RpcClient *rpc, const JobList *jobs, Strings *lines) {
    CLEANUP(json_release) json_t *timers = json_object();
    CLEANUP(json_release) json_t *status = NULL;

    if (rpc_local_status(rpc, &status) != STATUS_DONE ||
        jobs_fetch_timers(rpc, jobs, timers) != STATUS_DONE)
        return false;
    for (const Job *job = jobs->all; job < jobs->all + jobs->count; job++) {
        Phrase paused =
            pause_phrase(json_object_get(timers, job->name), field_int(status, "unix_ms"));

        if (*paused.text)
            strings_printf(lines, PAUSE_LABEL "%s is %s.\n", job->name, paused.text);
    }
    return true;
}

/* Writes the file, with today's pauses in place of any that `body` begins with. */
static void write_with_pauses(RpcClient *rpc, const JobList *jobs, const char *body) {
    CLEANUP(strings_free) Strings pauses = {0};
    CLEANUP(free_chars) char *text = NULL;
    size_t length;

    if (!find_pauses(rpc, jobs, &pauses))
        return;
    FILE *out = open_text(&text, &length);

    fputs(HEADING, out);
    for (size_t i = 0; i < pauses.count; i++)
        fputs(pauses.all[i], out);
    for (const char *line = body, *end; *line; line = end) {
        end = strchrnul(line, '\n');
        end += *end != '\0';
        if (starts_with(line, ALL_IS_WELL) || starts_with(line, FILES_ARE_WELL))
            fputs(pauses.count > 0 ? FILES_ARE_WELL : ALL_IS_WELL, out);
        else if (!starts_with(line, PAUSE_LABEL))
            fwrite(line, 1, (size_t)(end - line), out);
    }
    fclose(out);
    write_if_it_differs(text);
}

void result_update_pauses(RpcClient *rpc) {
    CLEANUP(close_fd)
    int fd =
        caller_is_root() ? open(RESULT_FILE, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK) : -1;
    CLEANUP(free_chars)
    char *old = fd < 0 ? NULL : file_read_all(fd, RESULT_BYTES_MAX, &(size_t){0});
    CLEANUP(job_list_free) JobList jobs = {0};

    if (!old || !starts_with(old, HEADING))
        return;
    jobs_read(&jobs, "*", rpc->path, JOBS_OWN);
    /* The file is about the daemon that has the jobs, and not one that a test has started. */
    if (jobs.count > 0)
        write_with_pauses(rpc, &jobs, old + strlen(HEADING));
}

void result_write(RpcClient *rpc, const JobList *jobs, const MergedJobs *merged,
                  bool touches_card) {
    const JobFileSet *file_set = merged->file_set;
    CLEANUP(free_chars) char *text = NULL;
    TEXT(zone, 128);
    size_t length;

    write_note(rpc->path, &file_set->diagnostics);
    if (file_set->lacks_card && !file_set->has_misnamed_card && !touches_card &&
        access(RESULT_FILE, F_OK) < 0)
        return;
    FILE *out = open_text(&text, &length);
    fputs(file_set->lacks_card ? "There was no nosh-jobs.txt.\n" : "", out);
    fputs(file_set->diagnostics.n_errors > 0 ? "FIX THIS:\n"
          : file_set->diagnostics.count > 0  ? "CHECK THIS:\n"
                                             : ALL_IS_WELL,
          out);
    listing_print_diagnostics(out, &file_set->diagnostics);
    date_add_zone_name(&zone);
    if (merged->count > 0)
        fprintf(out, "\nThe device's time zone is %s. The jobs, as they were understood:\n\n",
                zone.data);
    else
        fputs("\nThere are no jobs.\n", out);
    listing_print_jobs(out, merged, NEVER);
    fclose(out);
    write_with_pauses(rpc, jobs, text);
}
