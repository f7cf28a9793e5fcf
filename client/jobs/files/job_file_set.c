#include "jobs/files/job_file_set.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>

#include "base/fs.h"
#include "shared/careful_files.h"
#include "shared/messages.h"

static JobFile *new_file(JobFileSet *file_set, const char *path) {
    size_t size = strlen(path) + 1;

    file_set->files = grow(file_set->files, file_set->count + 1, sizeof(JobFile));
    file_set->files[file_set->count] = (JobFile){memcpy(grow(NULL, size, 1), path, size)};
    return &file_set->files[file_set->count++];
}

static void refuse_unread(JobFile *file, Diagnostics *diagnostics, int error) {
    ErrorMessage why;

    if (error == EFBIG)
        error_set(&why, "It has more than %d KiB. Split it, or make it shorter.",
                  (int)(JOB_FILE_BYTES_MAX / KIB));
    else
        error_set(&why, "It cannot be read: %s.",
                  error == EINVAL ? "it is no regular file" : strerror(error));
    job_file_refuse(file, diagnostics, why.text);
}

static void load(JobFile *file, const char *path, Diagnostics *diagnostics) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    size_t length = 0;
    CLEANUP(free_chars)
    char *bytes = fd < 0 ? NULL : file_read_all(fd, JOB_FILE_BYTES_MAX, &length);

    if (bytes)
        job_file_read(file, (Span){bytes, length}, diagnostics);
    else
        refuse_unread(file, diagnostics, errno);
}

void job_file_set_add(JobFileSet *file_set, const char *path) {
    load(new_file(file_set, path), path, &file_set->diagnostics);
}

static void add_trusted(JobFileSet *file_set, const char *path) {
    JobFile *file = new_file(file_set, path);
    Path found;
    int error = trusted_path_resolve(path, 0, &found);
    ErrorMessage why;

    if (error == 0) {
        load(file, found.text, &file_set->diagnostics);
    } else if (error == EPERM) {
        error_set(
            &why, "It is not read, since %.400s has to be root's and writable by nobody else. %s",
            found.text,
            strcmp(path, CARD_FILE) == 0 ? "Mount the card without uid=, and with umask=022."
                                         : "Use 'sudo chown root' and 'sudo chmod go-w' on it.");
        job_file_refuse(file, &file_set->diagnostics, why.text);
    } else {
        refuse_unread(file, &file_set->diagnostics, error);
    }
}

static int is_job_file(const struct dirent *entry) {
    return fnmatch("*.conf", entry->d_name, FNM_PERIOD) == 0;
}

static void load_directory(JobFileSet *file_set) {
    struct dirent **entries = NULL;
    int count = scandir(JOBS_DIRECTORY, &entries, is_job_file, alphasort), error = errno;

    if (count < 0 && error != ENOENT)
        refuse_unread(new_file(file_set, JOBS_DIRECTORY), &file_set->diagnostics, error);
    for (int i = 0; i < count; i++) {
        add_trusted(file_set, path_in(JOBS_DIRECTORY, entries[i]->d_name).text);
        free(entries[i]);
    }
    free(entries);
}

bool job_file_overrides(const char *path, const char *other) {
    return strcmp(other, CARD_FILE) != 0 &&
           (strcmp(path, CARD_FILE) == 0 || strcoll(path, other) > 0);
}

const char *job_file_set_naming(const JobFileSet *file_set, const char *job) {
    for (const JobFile *file = file_set->files; file < file_set->files + file_set->count; file++)
        for (size_t i = 0; i < file->n_entries; i++)
            if (file->entries[i].key == LINE_HEADING && strcmp(file->entries[i].job, job) == 0)
                return file->path;
    return NULL;
}

/* Other programs' files have sections too, as config.txt has [all]. */
static bool has_job(const JobFileSet *file_set, const char *path) {
    CLEANUP(diagnostics_free) Diagnostics ignored = {0};
    CLEANUP(job_file_free) JobFile file = {must_have(strdup(path))};

    load(&file, path, &ignored);
    for (const JobFileLine *line = file.entries; line < file.entries + file.n_entries; line++)
        if (line->key == OPTION_COMMAND || line->key == OPTION_ON || line->key == OPTION_AT ||
            line->key == OPTION_UNTIL || line->key == OPTION_EVERY ||
            (line->key < N_KEYS && job_file_set_naming(file_set, line->job)))
            return true;
    return false;
}

/* Windows hides a second .txt, TextEdit adds .rtf, and a browser adds " (1)". */
static bool is_misnamed(const JobFileSet *file_set, const char *path) {
    const char *name = basename(path);

    if (job_file_set_find(file_set, path) || strcasecmp(path, RESULT_FILE) == 0 ||
        (!file_set->lacks_card && strcasecmp(path, CARD_FILE) == 0))
        return false;
    if (fnmatch("nosh-jobs.*.txt", name, FNM_CASEFOLD) == 0 ||
        fnmatch("nosh-jobs*.rtf", name, FNM_CASEFOLD) == 0)
        return true;
    return (fnmatch("*.txt", name, FNM_PERIOD | FNM_CASEFOLD) == 0 ||
            fnmatch("*.conf", name, FNM_PERIOD | FNM_CASEFOLD) == 0) &&
           has_job(file_set, path);
}

/* Returns whether it has found any. */
static bool find_misnamed(JobFileSet *file_set, const char *directory, const char *fix) {
    struct dirent **entries = NULL;
    int count = scandir(directory, &entries, NULL, alphasort);
    size_t before = file_set->diagnostics.n_errors;

    for (int i = 0; i < count; i++) {
        Path path = path_in(directory, entries[i]->d_name);

        if (is_misnamed(file_set, path.text))
            diagnostics_add_isolated_error(&file_set->diagnostics, (SourceLine){path.text}, fix);
        free(entries[i]);
    }
    free(entries);
    return file_set->diagnostics.n_errors > before;
}

void job_file_set_load(JobFileSet *file_set) {
    file_set->is_whole = true;
    load_directory(file_set);
    file_set->lacks_card = lstat(CARD_FILE, &(struct stat){0}) < 0 && errno == ENOENT;
    if (!file_set->lacks_card)
        add_trusted(file_set, CARD_FILE);
    find_misnamed(file_set, JOBS_DIRECTORY,
                  "It is not read. End its name in .conf, or move it away.");
    file_set->has_misnamed_card = find_misnamed(
        file_set, CARD_DIRECTORY,
        "It is not read. Only nosh-jobs.txt is, in plain text. Rename it, or move it away.");
}

/* Whether every section is of a job that `device` has, and some section gives nothing to run. */
static bool only_overrides(const JobFileSet *file_set, const JobFileSet *device) {
    size_t n_sections = 0, n_whole = 0;

    for (const JobFile *file = file_set->files; file < file_set->files + file_set->count; file++) {
        bool runs = false, has_timing = false;

        if (job_file_set_find(device, file->path))
            return false;
        for (const JobFileLine *line = file->entries; line < file->entries + file->n_entries;
             line++) {
            if (line->key == LINE_HEADING && !job_file_set_naming(device, line->job))
                return false;
            if (line->key == LINE_HEADING) {
                n_sections++;
                runs = has_timing = false;
            }
            n_whole -= runs && has_timing;
            runs |= line->key == OPTION_COMMAND || line->key == OPTION_ON;
            has_timing |= line->key == OPTION_AT || line->key == OPTION_EVERY;
            n_whole += runs && has_timing;
        }
    }
    return n_whole < n_sections;
}

void job_file_set_add_overridden(JobFileSet *file_set) {
    JobFileSet device = {0};

    load_directory(&device);
    if (only_overrides(file_set, &device)) {
        JobFileSet named = *file_set;

        for (size_t i = 0; i < named.count; i++)
            job_file_set_add(&device, named.files[i].path);
        *file_set = device;
        device = named;
    }
    job_file_set_free(&device);
}

void job_file_set_free(JobFileSet *file_set) {
    while (file_set->count > 0)
        job_file_free(&file_set->files[--file_set->count]);
    free(file_set->files);
    diagnostics_free(&file_set->diagnostics);
}

JobFile *job_file_set_find(const JobFileSet *file_set, const char *path) {
    for (size_t i = 0; i < file_set->count; i++)
        if (strcmp(file_set->files[i].path, path) == 0)
            return &file_set->files[i];
    return NULL;
}
