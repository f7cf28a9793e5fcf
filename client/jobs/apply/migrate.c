#include "jobs/apply/migrate.h"

#include <errno.h>
#include <glob.h>
#include <pwd.h>
#include <sys/stat.h>

#include "base/duration.h"
#include "base/fs.h"
#include "base/text.h"
#include "jobs/manager.h"
#include "jobs/unit.h"
#include "shared/messages.h"
#include "shared/rpc_client.h"
#include "wire/protocol.h"

#define OLD_HEADING "# Made by 'noshctl job"
#define BACKUP_SUFFIX ".edited"

enum { UNIT_BYTES_MAX = 4096 * KIB };

typedef struct UnitReader {
    Job *job;
    bool has_description;  /* as in 1.3.0 */
    bool has_flags;        /* as in 1.1.0 and later */
    bool is_in_properties; /* 1.0.0 put the properties after its RestartSec= line */
} UnitReader;

/* Takes the quotes and escapes off a word, in place. Returns where the next word may start. */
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

static void split(char *at, Strings *words) {
    while (*(at += strspn(at, " "))) {
        char *word = at;

        at = *at == '"' ? unquote(at) : at + strcspn(at, " ");
        if (*at == ' ')
            *at++ = '\0';
        strings_add(words, word);
    }
}

static void set_option(Job *job, Option option, const char *value) {
    job_set(job, option, "", value ? strings_add(&job->strings, value) : NULL, &(ErrorMessage){0});
}

/* The words are flags, as in `--every 1h --log=no -p Nice=3`. */
static void read_flags(Job *job, char *text) {
    CLEANUP(strings_free) Strings words = {0};

    split(text, &words);
    for (size_t i = 0; i < words.count; i++) {
        const char *word = strings_at(&words, i);
        const char *name = strcmp(word, "-p") == 0 ? "property" : word + strspn(word, "-");
        size_t length = strcspn(name, "=");
        Option option = job_option_named((Span){name, length});

        if (option < N_JOB_OPTIONS && name[length])
            set_option(job, option, name + length + 1);
        else if (option < N_JOB_OPTIONS)
            set_option(job, option,
                       job_options[option].kind > KIND_BOOL ? strings_at(&words, ++i) : NULL);
    }
}

/* noshctl --socket PATH run NAME ... [--timeout DURATION] -- COMMAND... */
static void read_command(Job *job, char *text) {
    CLEANUP(strings_free) Strings words = {0};
    size_t i = 1;

    split(text, &words);
    for (; i + 1 < words.count && strcmp(strings_at(&words, i), "--") != 0; i++) {
        if (strcmp(strings_at(&words, i), "--socket") == 0 && !job->socket)
            job->socket = strings_add(&job->strings, strings_at(&words, i + 1));
        if (strcmp(strings_at(&words, i), "--timeout") == 0)
            set_option(job, OPTION_TIMEOUT, strings_at(&words, i + 1));
    }
    while (++i < words.count)
        strings_add(&job->command, words.all[i]);
}

static void read_user(Job *job, const char *number) {
    job->uid = (uid_t)strtoul(number, NULL, 10);
    const struct passwd *user = job->uid != 0 ? getpwuid(job->uid) : NULL;

    if (user)
        set_option(job, OPTION_UID, user->pw_name);
}

static char *value_of(char *line, const char *key) {
    return starts_with(line, key) ? line + strlen(key) : NULL;
}

/* The value of an X-Job= line. A byte that is not printable ASCII was written as \xNN. */
static void read_described(Job *job, char *key) {
    char *text = strchr(key, '='), *to = text;

    for (const char *at = text ? text + 1 : ""; *at; to++) {
        bool is_escape = at[0] == '\\' && at[1] == 'x' && at[2] && at[3];

        to[1] = (char)(is_escape ? strtol((char[]){at[2], at[3], '\0'}, NULL, 16) : *at);
        at += is_escape ? strlen("\\xNN") : 1;
    }
    if (!text)
        return;
    *text = to[1] = '\0';
    const char *value = strings_add(&job->strings, text + 1);

    if (strcmp(key, "word") == 0)
        strings_add(&job->command, value);
    else
        description_set(job, key, value, &(ErrorMessage){0});
}

static void read_flag_line(UnitReader *reader, char *line) {
    Job *job = reader->job;
    char *value;

    if ((value = value_of(line, "ExecStart="))) {
        read_command(job, value);
    } else if ((value = value_of(line, "X-TimerOptions="))) {
        reader->has_flags = true;
        read_flags(job, value);
    } else if ((value = value_of(line, "X-JobOptions="))) {
        read_flags(job, value);
    } else if ((value = value_of(line, "X-JobFiles=")) && !job_is_from_files(job)) {
        split(value, &job->files);
    } else if ((value = value_of(line, "X-JobEnabledBy="))) {
        size_t first = job->strings.count;

        split(value, &job->strings);
        job->enabled_by = strings_at(&job->strings, first);
    } else if ((value = value_of(line, "User="))) {
        read_user(job, value);
    } else if (reader->is_in_properties && strchr(line, '=') && *line != '#' &&
               strcmp(line, "SupplementaryGroups=nosh") != 0) {
        set_option(job, OPTION_PROPERTY, line);
    } else if (strcmp(line, "RestartSec=1min") == 0) {
        reader->is_in_properties = !reader->has_flags;
    }
}

static void read_unit(Job *job, const char *text) {
    CLEANUP(free_chars) char *copy = must_have(strdup(text));
    UnitReader reader = {job, strstr(text, "\nX-Job=") != NULL};

    for (char *rest = copy, *line; (line = strsep(&rest, "\r\n"));) {
        if (!reader.has_description)
            read_flag_line(&reader, line);
        else if (value_of(line, "X-Job="))
            read_described(job, value_of(line, "X-Job="));
    }
    job->program = strings_at(&job->command, 0);
}

/* Whether the old unit has a setting that neither its release nor the job explains. */
static bool was_edited(const Job *job, const char *text) {
    static const char *const of_releases[] = {"#",
                                              "X-",
                                              "Restart=on-failure",
                                              "RestartPreventExitStatus=",
                                              "RestartSec=1min",
                                              "After=nosh-sched.service"};
    CLEANUP(free_chars) char *copy = must_have(strdup(text));
    CLEANUP(free_chars) char *today = unit_service_text("", job);
    size_t n_variables = 0;

    for (char *rest = copy, *line; (line = strsep(&rest, "\r\n"));) {
        const char *words = strstr(line, " run ") ? strstr(line, " run ") : strstr(line, " job ");
        bool is_known =
            strstr(today, starts_with(line, "Exec") && words ? words : line) ||
            (starts_with(line, "ExecStart=") && !strstr(text, "\nX-Job=")) ||
            (starts_with(line, "Environment=\"") && job_value(job, OPTION_SETENV, n_variables++));

        for (size_t i = 0; i < ARRAY_SIZE(of_releases); i++)
            is_known |= starts_with(line, of_releases[i]);
        if (!is_known)
            return true;
    }
    return false;
}

/* Returns a text to free(); or NULL if noshctl did not write the unit, as for a masked one. */
static char *read_old_unit(const char *path, struct stat *status) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);
    char *text =
        fd < 0 || fstat(fd, status) < 0 ? NULL : file_read_all(fd, UNIT_BYTES_MAX, &(size_t){0});

    if (text && (strstr(text, OLD_HEADING) || strstr(text, "\nX-Job=")))
        return text;
    free(text);
    return NULL;
}

static glob_t find(const JobStore *store, const char *pattern) {
    glob_t found = {0};

    glob(path_in(store->disk_units.text, pattern).text, 0, NULL, &found);
    return found;
}

bool migration_is_needed(const JobStore *store) {
    CLEANUP(globfree) glob_t units = find(store, unit_service_name("*").text);

    for (size_t i = 0; i < units.gl_pathc; i++) {
        CLEANUP(free_chars) char *text = read_old_unit(units.gl_pathv[i], &(struct stat){0});

        if (text)
            return true;
    }
    return false;
}

/*
 * A user's home may be read-only by the time their manager first runs. Their old units then stay,
 * and still work. The jobs are read from them again at each boot, and kept only in memory.
 */
static bool is_read_only(const JobStore *store) {
    return access(store->disk_units.text, W_OK) < 0 && errno == EROFS;
}

/* A job that is in `jobs` already is from a migration that was cut short. */
static bool migrate_unit(const JobStore *store, const char *path, JobList *jobs, Strings *migrated,
                         ErrorMessage *why) {
    struct stat status;
    CLEANUP(free_chars) char *text = read_old_unit(path, &status);
    const char *unit = basename(path);
    Phrase name = phrase("%.*s", (int)(strlen(unit) - strlen(unit_service_name("").text)),
                         unit + strlen("nosh-job-"));
    CLEANUP(job_free) Job job;

    job_init(&job, name.text);
    if (!text || name_problem(name.text, strlen(name.text)))
        return true;
    read_unit(&job, text);
    job.is_system = store->is_system;
    job.uid = store->is_system ? job.uid : geteuid();
    job.socket = job.socket ? job.socket : DEFAULT_SOCKET;
    job.added_ms = job_is_from_files(&job) ? 0 : max64(1, status.st_mtime * MS_PER_SEC);
    job.follows_timer = job.files.count == 0;
    int error = was_edited(&job, text) && !is_read_only(store)
                    ? file_replace(store->disk_units.text, phrase("%s" BACKUP_SUFFIX, unit).text,
                                   text, 0600)
                    : 0;

    if (error != 0)
        return error_set(why, "Cannot keep a copy of %.600s: %s.", path, strerror(error));
    strings_add(migrated, name.text);
    if (job_list_find(jobs, name.text))
        return true;
    job_list_put(jobs, &job);
    return job_is_from_files(&job) || is_read_only(store) ||
           job_store_write_added(store, &job, why);
}

static void remove_all(const JobStore *store, const char *pattern) {
    CLEANUP(globfree) glob_t found = find(store, pattern);

    for (size_t i = 0; i < found.gl_pathc; i++)
        remove(found.gl_pathv[i]);
}

/* The job's own unit goes last, since it is what shows that there is something to migrate. */
static bool remove_old_units(const JobStore *store, const Strings *names, ErrorMessage *why) {
    CLEANUP(strings_free) Strings path_units = {0};
    CLEANUP(close_fd)
    int directory_fd = open(store->disk_units.text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    for (size_t i = 0; strings_at(names, i); i++) {
        Phrase unit = phrase("nosh-job-%s.path", strings_at(names, i));

        unlinkat(directory_fd, path_in("paths.target.wants", unit.text).text, 0);
        if (unlinkat(directory_fd, unit.text, 0) == 0)
            strings_add(&path_units, unit.text);
        unlinkat(directory_fd, unit_off_name(strings_at(names, i)).text, 0);
    }
    manager_stop(store->is_system, &path_units);
    remove_all(store, ".nosh-draft-*/*");
    remove_all(store, ".nosh-draft-*");
    if (store->is_system) {
        remove_all(store, "multi-user.target.wants/nosh-jobs*.service");
        remove_all(store, "nosh-jobs*.service");
    }
    for (size_t i = 0; strings_at(names, i); i++)
        if (unlinkat(directory_fd, unit_service_name(strings_at(names, i)).text, 0) < 0)
            return error_set(why, "Cannot remove the old unit of %s from %.500s: %s.",
                             strings_at(names, i), store->disk_units.text, strerror(errno));
    fsync(directory_fd);
    return true;
}

bool migration_run(const JobStore *store, ErrorMessage *why) {
    CLEANUP(globfree) glob_t units = find(store, unit_service_name("*").text);
    CLEANUP(strings_free) Strings migrated = {0};
    CLEANUP(job_list_free) JobList jobs = {0};

    job_store_read(store, &jobs);
    for (size_t i = 0; i < units.gl_pathc; i++)
        if (!migrate_unit(store, units.gl_pathv[i], &jobs, &migrated, why))
            return false;
    if (is_read_only(store))
        return job_store_save(store, &jobs, why);
    if (!(job_store_is_applied(store) ? job_store_save : job_store_save_on_disk)(store, &jobs,
                                                                                 why) ||
        !remove_old_units(store, &migrated, why))
        return false;
    if (migration_has_left_backup(store, why))
        warning("%s", why->text);
    return true;
}

bool migration_has_left_backup(const JobStore *store, ErrorMessage *why) {
    CLEANUP(globfree) glob_t backups = find(store, "nosh-job-*.service" BACKUP_SUFFIX);

    if (backups.gl_pathc > 0)
        error_set(why,
                  "A job's old unit had been edited by hand, and the job now runs without those "
                  "edits. Give them to 'noshctl job add', and then delete %.400s.",
                  backups.gl_pathv[0]);
    return backups.gl_pathc > 0;
}

void migration_take_timer_options(Job *job, const json_t *timer) {
    Option kind = json_object_get(timer, "at")         ? OPTION_AT
                  : json_object_get(timer, "after_ms") ? OPTION_AFTER
                                                       : OPTION_EVERY;
    bool is_unlimited = job->number[OPTION_RETRIES] < 0,
         never_wakes = job->given[OPTION_WAKE] && !field_bool(timer, "wake");

    for (Option option = 0; option < FIRST_RUNNER_OPTION; option++)
        job_clear(job, option);
    job_inherit(job, timer);
    set_option(job, kind,
               kind == OPTION_AT ? field_string(timer, "at")
                                 : duration_exact(field_int(timer, job_options[kind].param)).text);
    if (is_unlimited && !job->given[OPTION_RETRIES])
        set_option(job, OPTION_RETRIES, "unlimited");
    if (never_wakes)
        set_option(job, OPTION_WAKE, "no");
    job->follows_timer = false;
}
