#include "jobs/description.h"

#include <fnmatch.h>

#include "jobs/command_words.h"
#include "shared/messages.h"
#include "wire/protocol.h"

void job_list_free(JobList *jobs) {
    for (size_t i = 0; i < jobs->count; i++)
        job_free(&jobs->all[i]);
    free(jobs->all);
    *jobs = (JobList){0};
}

static int by_name(const void *name, const void *job) {
    return strcmp(name, ((const Job *)job)->name);
}

Job *job_list_find(const JobList *jobs, const char *name) {
    return jobs->count > 0 ? bsearch(name, jobs->all, jobs->count, sizeof(Job), by_name) : NULL;
}

/* Adds a job that has only its name. */
static Job *insert(JobList *jobs, const char *name) {
    size_t index = jobs->count;

    while (index > 0 && strcmp(jobs->all[index - 1].name, name) > 0)
        index--;
    jobs->all = grow(jobs->all, jobs->count + 1, sizeof(Job));
    memmove(&jobs->all[index + 1], &jobs->all[index], (jobs->count++ - index) * sizeof(Job));
    job_init(&jobs->all[index], name);
    return &jobs->all[index];
}

void job_list_remove(JobList *jobs, const char *name) {
    Job *job = job_list_find(jobs, name);

    if (!job)
        return;
    job_free(job);
    memmove(job, job + 1, (size_t)(jobs->all + --jobs->count - job) * sizeof(Job));
}

void job_list_put(JobList *jobs, const Job *job) {
    CLEANUP(free_chars) char *text = description_of(job, 1, true);
    CLEANUP(free_chars) char *name = must_have(strdup(job->name));
    bool is_system = job->is_system;

    job_list_remove(jobs, name);
    description_read(jobs, text, "*", &(ErrorMessage){0});
    job_list_find(jobs, name)->is_system = is_system;
}

void job_list_imply_wake(JobList *jobs) {
    bool any_wakes = false;

    for (size_t i = 0; i < jobs->count; i++)
        any_wakes |= jobs->all[i].number[OPTION_WAKE] != 0;
    for (size_t i = 0; i < jobs->count; i++)
        jobs->all[i].has_implied_wake = any_wakes && job_follows_wake(&jobs->all[i]);
}

static void write_value(FILE *out, const char *key, const char *value) {
    if (!value)
        return;
    size_t size = 4 * strlen(value) + 4;
    CLEANUP(free_chars) char *storage = grow(NULL, size, 1);
    Text word = text_on(storage, size);

    shell_add(&word, value);
    bool is_plain = *storage != '$' && !strchr("'$ ", *value) && !strchr(value, '#') &&
                    value[strlen(value) - 1] != ' ';
    fprintf(out, "%s = %s\n", key, is_plain ? value : storage);
}

static void write_number(FILE *out, const char *key, int64_t number) {
    if (number != 0)
        fprintf(out, "%s = %jd\n", key, (intmax_t)number);
}

static void write_job(FILE *out, const Job *job, bool has_secrets) {
    CLEANUP(free_chars) char *command = command_join(job->program, &job->command);
    const char *value;

    fprintf(out, "[%s]\n", job->name);
    if (*command)
        fprintf(out, "command = %s\n", command);
    for (Option option = 0; option < N_JOB_OPTIONS; option++)
        for (size_t i = 0; !job_options[option].is_action && (value = job_value(job, option, i));
             i++)
            if (option != OPTION_SETENV || has_secrets)
                write_value(out, job_options[option].name, value);
    write_value(out, "directory", job->directory);
    write_value(out, "socket", job->socket);
    write_number(out, "owner", job->uid);
    write_number(out, "added", job->added_ms);
    write_number(out, "setup", job->setup);
    write_number(out, "follows-timer", job->follows_timer);
    for (size_t i = 0; strings_at(&job->files, i); i++)
        write_value(out, "file", strings_at(&job->files, i));
    write_value(out, "enabled-by", job->enabled_by);
    fputc('\n', out);
}

char *description_of(const Job *jobs, size_t count, bool has_secrets) {
    char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    for (size_t i = 0; i < count; i++)
        write_job(out, &jobs[i], has_secrets);
    fclose(out);
    return text;
}

bool jobs_are_alike(const Job *job, const Job *other) {
    CLEANUP(free_chars) char *text = description_of(job, 1, true);
    CLEANUP(free_chars) char *other_text = description_of(other, 1, true);

    return strcmp(text, other_text) == 0;
}

bool description_set(Job *job, const char *key, const char *value, ErrorMessage *why) {
    Option option = job_option_named((Span){key, strlen(key)});
    int64_t number = strtoll(value, NULL, 10);

    if (option < N_JOB_OPTIONS)
        return job_set(job, option, key, value, why);
    if (strcmp(key, "directory") == 0)
        job->directory = value;
    else if (strcmp(key, "socket") == 0)
        job->socket = value;
    else if (strcmp(key, "owner") == 0)
        job->uid = (uid_t)number;
    else if (strcmp(key, "added") == 0)
        job->added_ms = number;
    else if (strcmp(key, "setup") == 0)
        job->setup = number;
    else if (strcmp(key, "follows-timer") == 0)
        job->follows_timer = true;
    else if (strcmp(key, "file") == 0)
        strings_add(&job->files, value);
    else if (strcmp(key, "enabled-by") == 0)
        job->enabled_by = value;
    else
        return error_set(why, "Unknown key '%.64s'.", key);
    return true;
}

static bool read_value(Job *job, const char *key, char *text, ErrorMessage *why) {
    if (strcmp(key, "command") == 0) {
        strings_free(&job->command);
        job->command = command_split(text, why);
        job->program = strings_at(&job->command, 0);
        return job->program != NULL;
    }
    if (*text == '\'' || *text == '$')
        word_unquote(text);
    return description_set(job, key, strings_add(&job->strings, text), why);
}

bool description_read(JobList *jobs, char *text, const char *pattern, ErrorMessage *why) {
    Job *job = NULL;
    int number = 0;

    for (char *line; number++, (line = strsep(&text, "\n"));) {
        char *equals = strstr(line, " = "), *bracket = strchr(line, ']');

        if (*line == '[' && bracket && !name_problem(line + 1, (size_t)(bracket - line - 1))) {
            *bracket = '\0';
            job = fnmatch(pattern, line + 1, 0) == 0 ? insert(jobs, line + 1) : NULL;
        } else if (*line && *line != '#' && job) {
            if (!equals)
                return error_set(why, "Line %d is not 'key = value'.", number);
            *equals = '\0';
            if (!read_value(job, line, equals + strlen(" = "), why))
                return error_set(why, "Line %d: %s", number, why->text);
        }
    }
    return true;
}
