#include "job/saved.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <sys/stat.h>

#include "common/shell.h"
#include "job/unit.h"
#include "wire/compact.h"

enum { UNIT_BYTES_MAX = 4096 * KIB };

static void append(json_t *words, const char *word) {
    json_array_append_new(words, json_string_nocheck(word));
}

/* Undoes write_word() of job/unit.c, in place. Returns where the next word may start. */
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
        append(words, word);
    }
}

static void read_command(SavedJob *job, char *value) {
    CLEANUP(json_release) json_t *words = json_array();
    size_t i = 1;

    split(value, words);
    for (; i + 1 < json_array_size(words); i++) {
        const char *word = json_string_value(json_array_get(words, i));
        const char *next = json_string_value(json_array_get(words, i + 1));

        if (strcmp(word, "--") == 0)
            break;
        if (strcmp(word, "--socket") == 0 && !job->socket)
            job->socket = strdup(next);
        if (strcmp(word, "--timeout") == 0) {
            append(job->job_options, word);
            append(job->job_options, next);
        }
    }
    while (++i < json_array_size(words))
        json_array_append(job->command, json_array_get(words, i));
}

static char *value_of(char *line, const char *key) {
    return strncmp(line, key, strlen(key)) == 0 ? line + strlen(key) : NULL;
}

/* Release 1.0.0 wrote no X- lines. There, what -p gave follows RestartSec=. */
static void read_line(SavedJob *job, char *line, bool *in_properties) {
    char *value;

    if ((value = value_of(line, "ExecStart="))) {
        read_command(job, value);
    } else if ((value = value_of(line, "X-TimerOptions="))) {
        split(value, job->timer_options);
    } else if ((value = value_of(line, "X-JobOptions="))) {
        split(value, job->job_options);
    } else if ((value = value_of(line, "User="))) {
        job->uid = (uid_t)strtoul(value, NULL, 10);
    } else if (*in_properties && strchr(line, '=') && *line != '#' &&
               strcmp(line, "SupplementaryGroups=nosh") != 0) {
        append(job->job_options, "-p");
        append(job->job_options, line);
    } else if (strcmp(line, "RestartSec=1min") == 0) {
        *in_properties = json_array_size(job->timer_options) == 0;
    }
}

/* `other` is the user whose manager it is, if that is not the caller. */
static bool add_folder(Text *out, bool system, const struct passwd *other) {
    if (other)
        text_printf(out, "%s/.config/systemd/user", other->pw_dir);
    return other || unit_folder(out, system);
}

/* Root reads only what that user could: a plain file of their own. */
static FILE *open_unit(const char *path, const struct passwd *other, int64_t *written_sec) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | (other ? O_NOFOLLOW : 0));
    struct stat status;

    if (fd >= 0 && (fstat(fd, &status) < 0 ||
                    (other && (!S_ISREG(status.st_mode) || status.st_uid != other->pw_uid ||
                               status.st_size > UNIT_BYTES_MAX))))
        close_fd(&fd);
    *written_sec = fd < 0 ? 0 : status.st_mtime;
    return fd < 0 ? NULL : fdopen(fd, "r");
}

static bool read_job(SavedJob *job, const char *name, bool system, const struct passwd *other) {
    CLEANUP(free_chars) char *line = NULL;
    bool in_properties = false;
    TEXT(path, PATH_MAX);
    size_t size = 0;

    *job =
        (SavedJob){.system = system, .is_anothers = other != NULL, .uid = system ? 0 : geteuid()};
    errno = ENOENT;
    if (name_problem(name, strlen(name)) || !add_folder(&path, system, other))
        return false;
    text_printf(&path, "/%s", unit_service_name(name).text);
    FILE *file = open_unit(path.data, other, &job->written_sec);
    if (!file)
        return false;
    memcpy(job->name, name, strlen(name));
    job->command = json_array();
    job->timer_options = json_array();
    job->job_options = json_array();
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
    json_decref(job->job_options);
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

static bool read_entry(SavedJobs *jobs, const char *entry, Search search) {
    TEXT(name, NAME_MAX);
    SavedJob job;

    if (!unit_job_name(&name, entry) || fnmatch(search.pattern, name.data, 0) != 0 ||
        !read_if_ours(&job, name.data, search))
        return true;
    SavedJob *all = reallocarray(jobs->all, jobs->count + 1, sizeof(job));
    if (all)
        (jobs->all = all)[jobs->count++] = job;
    else
        saved_job_free(&job);
    return all != NULL;
}

static bool read_folder(SavedJobs *jobs, Search search) {
    TEXT(path, PATH_MAX);
    DIR *folder = add_folder(&path, search.system, search.other) ? opendir(path.data) : NULL;
    bool ok = true;

    for (const struct dirent *entry; ok && folder && (entry = readdir(folder));)
        ok = read_entry(jobs, entry->d_name, search);
    if (folder)
        closedir(folder);
    return ok;
}

static int by_name(const void *left, const void *right) {
    return strcmp(((const SavedJob *)left)->name, ((const SavedJob *)right)->name);
}

bool saved_jobs_read(SavedJobs *jobs, const char *pattern, const char *socket) {
    *jobs = (SavedJobs){0};
    bool ok = read_folder(jobs, (Search){pattern, socket, true}) &&
              (unit_is_system() || read_folder(jobs, (Search){pattern, socket}));

    setpwent();
    for (const struct passwd *user; ok && unit_is_system() && (user = getpwent());)
        ok = user->pw_uid == 0 || read_folder(jobs, (Search){pattern, socket, false, user});
    endpwent();
    if (jobs->count > 0)
        qsort(jobs->all, jobs->count, sizeof(SavedJob), by_name);
    return ok;
}

void saved_jobs_free(SavedJobs *jobs) {
    for (size_t i = 0; i < jobs->count; i++)
        saved_job_free(&jobs->all[i]);
    free(jobs->all);
}

void saved_add_words(Text *out, const json_t *words) {
    for (size_t i = 0; i < json_array_size(words); i++)
        shell_add(out, json_string_value(json_array_get(words, i)));
}
