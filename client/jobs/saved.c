#include "jobs/saved.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <sys/stat.h>

#include "jobs/unit_names.h"
#include "shared/fields.h"
#include "shared/status.h"
#include "wire/compact.h"

/* Undoes write_word() of unit.c, in place. Returns where the next word may start. */
static char *unquote(char *at) {
    char *to = at++;

    for (; *at && *at != '"'; at++) {
        if (at[0] == '\\' && at[1] == 'x' && at[2] && at[3]) {
            *to++ = (char)strtol((char[]){at[2], at[3], '\0'}, NULL, 16);
            at += 3;
            continue;
        }
        at += at[1] && (*at == '\\' || ((*at == '%' || *at == '$') && at[1] == *at));
        *to++ = *at;
    }
    at += *at == '"';
    *to = '\0';
    return at;
}

static void split(char *at, json_t *words) {
    while (*(at += strspn(at, " "))) {
        char *word = at;

        at = *at == '"' ? unquote(at) : at + strcspn(at, " ");
        if (*at == ' ')
            *at++ = '\0';
        words_add(words, word);
    }
}

static void read_command(SavedJob *job, char *value) {
    CLEANUP(json_release) json_t *words = json_array();
    size_t i = 1;

    split(value, words);
    for (; i + 1 < json_array_size(words); i++) {
        const char *word = word_at(words, i);
        const char *next = word_at(words, i + 1);

        if (strcmp(word, "--") == 0)
            break;
        if (strcmp(word, "--socket") == 0 && !job->socket)
            job->socket = strdup(next);
        if (strcmp(word, "--timeout") == 0) {
            words_add(job->other_options, word);
            words_add(job->other_options, next);
        }
    }
    while (++i < json_array_size(words))
        json_array_append(job->command, json_array_get(words, i));
}

static char *value_of(char *line, const char *key) {
    return starts_with(line, key) ? line + strlen(key) : NULL;
}

/* Release 1.0.0 wrote no X- lines. There, what -p gave follows RestartSec=. */
static void read_line(SavedJob *job, char *line, bool *in_properties) {
    char *value;

    if ((value = value_of(line, "ExecStart="))) {
        read_command(job, value);
    } else if ((value = value_of(line, "ExecStop=")) && strstr(value, " job stopper")) {
        job->has_stopper = true;
    } else if ((value = value_of(line, "X-TimerOptions="))) {
        split(value, job->timer_options);
    } else if ((value = value_of(line, "X-JobOptions="))) {
        split(value, job->other_options);
    } else if ((value = value_of(line, "X-JobFiles=")) && !job->files) {
        split(value, job->files = json_array());
    } else if ((value = value_of(line, "X-JobEnabledBy="))) {
        split(value, job->enabled_by);
    } else if ((value = value_of(line, "User="))) {
        job->uid = (uid_t)strtoul(value, NULL, 10);
    } else if (*in_properties && strchr(line, '=') && *line != '#' &&
               strcmp(line, "SupplementaryGroups=nosh") != 0) {
        words_add(job->other_options, "-p");
        words_add(job->other_options, line);
    } else if (strcmp(line, "RestartSec=1min") == 0) {
        *in_properties = json_array_size(job->timer_options) == 0;
    }
}

/* Of an `other` user, root reads only what they could: a plain file of their own. */
static FILE *open_unit(const char *path, const struct passwd *other, int64_t *written_sec) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | (other ? O_NOFOLLOW : 0));
    struct stat status;

    if (fd >= 0 && (fstat(fd, &status) < 0 ||
                    (other && (!S_ISREG(status.st_mode) || status.st_uid != other->pw_uid ||
                               status.st_size > UNIT_BYTES_MAX))))
        close_fd(&fd);
    if (fd >= 0 && status.st_size == 0 && starts_with(path, MEMORY_UNITS)) {
        close_fd(&fd);
        errno = ENOENT;
    }
    *written_sec = fd < 0 ? 0 : status.st_mtime;
    return fd < 0 ? NULL : fdopen(fd, "r");
}

static bool read_job(SavedJob *job, const char *name, bool system, const struct passwd *other) {
    CLEANUP(free_chars) char *line = NULL;
    bool in_properties = false;
    UnitName service = unit_service_name(name);
    Path path = other ? path_in(unit_directory_of(other).text, service.text)
                      : unit_in_force(system, service);
    size_t size = 0;

    *job = (SavedJob){
        .system = system, .is_other_users = other != NULL, .uid = system ? 0 : geteuid()};
    errno = ENOENT;
    if (name_problem(name, strlen(name)))
        return false;
    FILE *file = open_unit(path.text, other, &job->written_sec);
    if (!file)
        return false;
    memcpy(job->name, name, strlen(name));
    job->command = json_array();
    job->timer_options = json_array();
    job->other_options = json_array();
    job->enabled_by = json_array();
    while (getline(&line, &size, file) > 0) {
        line[strcspn(line, "\r\n")] = '\0';
        read_line(job, line, &in_properties);
    }
    fclose(file);
    job->has_path_unit = json_array_size(job->timer_options) == 0;
    job->uid = other ? other->pw_uid : job->uid;
    return true;
}

bool saved_job_read(SavedJob *job, const char *name, bool system) {
    return read_job(job, name, system, NULL);
}

void saved_job_free(SavedJob *job) {
    free(job->socket);
    json_decref(job->command);
    json_decref(job->timer_options);
    json_decref(job->other_options);
    json_decref(job->files);
    json_decref(job->enabled_by);
    *job = (SavedJob){0};
}

bool saved_job_uses(const SavedJob *job, const char *socket) {
    if (!job->socket)
        return strcmp(socket, DEFAULT_SOCKET) == 0; /* it has been masked, or edited */
    CLEANUP(free_chars) char *ours = realpath(job->socket, NULL);
    CLEANUP(free_chars) char *theirs = realpath(socket, NULL);
    return strcmp(ours ? ours : job->socket, theirs ? theirs : socket) == 0;
}

/* Which jobs are wanted, and whose manager is being looked at. */
typedef struct Search {
    const char *pattern, *socket;
    bool system;
    const struct passwd *other;
} Search;

static bool read_if_ours(SavedJob *job, const char *name, Search search) {
    if (read_job(job, name, search.system, search.other) && saved_job_uses(job, search.socket))
        return true;
    saved_job_free(job);
    return false;
}

bool saved_job_find(SavedJob *job, const char *name, uid_t owner, const char *socket) {
    const struct passwd *other = unit_is_system() && owner != 0 ? getpwuid(owner) : NULL;

    return (!unit_is_system() && read_if_ours(job, name, (Search){.socket = socket})) ||
           read_if_ours(job, name, (Search){.socket = socket, .system = true}) ||
           (other && read_if_ours(job, name, (Search){.socket = socket, .other = other}));
}

static void read_directory(SavedJobs *jobs, const char *path, Search search) {
    DIR *directory = opendir(path);

    for (const struct dirent *entry; directory && (entry = readdir(directory));) {
        bool is_overridden = strcmp(path, SYSTEM_UNITS) == 0 &&
                             access(path_in(MEMORY_UNITS, entry->d_name).text, F_OK) == 0;
        TEXT(name, NAME_MAX);
        SavedJob job;

        if (is_overridden || !unit_job_name(&name, entry->d_name) ||
            fnmatch(search.pattern, name.data, 0) != 0 || !read_if_ours(&job, name.data, search))
            continue;
        jobs->all = grow(jobs->all, jobs->count + 1, sizeof(job));
        jobs->all[jobs->count++] = job;
    }
    if (directory)
        closedir(directory);
}

static int by_name(const void *left, const void *right) {
    return strcmp(((const SavedJob *)left)->name, ((const SavedJob *)right)->name);
}

void saved_jobs_read(SavedJobs *jobs, const char *pattern, const char *socket, Whose whose) {
    *jobs = (SavedJobs){0};
    read_directory(jobs, MEMORY_UNITS, (Search){pattern, socket, true});
    read_directory(jobs, SYSTEM_UNITS, (Search){pattern, socket, true});
    if (!unit_is_system() && whose != JOBS_OF_SYSTEM)
        read_directory(jobs, unit_directory(false).text, (Search){pattern, socket});
    if (unit_is_system() && whose == JOBS_OF_ALL) {
        setpwent();
        for (const struct passwd *user; (user = getpwent());)
            if (user->pw_uid != 0)
                read_directory(jobs, unit_directory_of(user).text,
                               (Search){pattern, socket, false, user});
        endpwent();
    }
    if (jobs->count > 0)
        qsort(jobs->all, jobs->count, sizeof(SavedJob), by_name);
}

const SavedJob *saved_jobs_find(const SavedJobs *jobs, const char *name) {
    for (size_t i = 0; i < jobs->count; i++)
        if (strcmp(jobs->all[i].name, name) == 0)
            return &jobs->all[i];
    return NULL;
}

void saved_jobs_free(SavedJobs *jobs) {
    for (size_t i = 0; i < jobs->count; i++)
        saved_job_free(&jobs->all[i]);
    free(jobs->all);
}

static void set_options(Job *job, const json_t *words) {
    for (size_t i = 0; i < json_array_size(words); i++) {
        const char *word = word_at(words, i);
        const char *name = strcmp(word, "-p") == 0 ? "property" : word + strspn(word, "-");
        size_t length = strcspn(name, "=");

        for (Option option = 0; option < N_JOB_OPTIONS; option++) {
            const OptionSpec *spec = &job_options[option];

            if (strncmp(name, spec->name, length) == 0 && !spec->name[length])
                job_set(job, option, "",
                        name[length]             ? name + length + 1
                        : spec->kind > KIND_BOOL ? word_at(words, ++i)
                                                 : NULL,
                        &(ErrorMessage){0});
        }
    }
}

void saved_job_describe(const SavedJob *saved, Job *job) {
    *job = (Job){saved->name,
                 .command = saved->command,
                 .files = saved->files,
                 .enabled_by = word_at(saved->enabled_by, 0),
                 .program = word_at(saved->command, 0),
                 .uid = saved->uid};
    set_options(job, saved->timer_options);
    set_options(job, saved->other_options);
}

const char *saved_job_file(const SavedJob *job) {
    return word_at(job->files, json_array_size(job->files) - 1);
}
