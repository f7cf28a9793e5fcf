#include "jobs/description.h"

#include "shared/fields.h"

#define PREFIX "X-Job="

void stored_job_init(StoredJob *stored, const char *name) {
    *stored = (StoredJob){.job.command = json_array(), .strings = json_array()};
    stored->job.name = words_add(stored->strings, name);
}

void stored_job_free(StoredJob *stored) {
    json_decref(stored->job.command);
    json_decref(stored->job.files);
    json_decref(stored->strings);
}

static void write_escaped(FILE *out, const char *text) {
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        fprintf(out, *at < ' ' || *at > '~' || *at == '\\' ? "\\x%02x" : "%c", *at);
}

static void write_value(FILE *out, const char *key, const char *value) {
    if (!value)
        return;
    fprintf(out, PREFIX "%s=", key);
    write_escaped(out, value);
    fputc('\n', out);
}

/* --setenv NAME takes the caller's value, which is gone when the description is read again. */
static void write_variable(FILE *out, const char *variable) {
    fprintf(out, PREFIX "%s=%.*s=", job_options[OPTION_SETENV].name, (int)strcspn(variable, "="),
            variable);
    write_escaped(out, variable_value(variable));
    fputc('\n', out);
}

void description_write(FILE *out, const Job *job, const char *socket) {
    write_value(out, "socket", socket);
    if (job->uid != 0)
        fprintf(out, PREFIX "owner=%ju\n", (uintmax_t)job->uid);
    for (size_t i = 0; i < json_array_size(job->files); i++)
        write_value(out, "file", word_at(job->files, i));
    write_value(out, "enabled-by", job->enabled_by);
    write_value(out, "directory", job->directory);
    for (size_t i = 0; i < json_array_size(job->command); i++)
        write_value(out, "word", i == 0 ? job->program : word_at(job->command, i));
    for (Option option = 0; option < N_JOB_OPTIONS; option++) {
        for (size_t i = 0; !job_options[option].is_action && job_value(job, option, i); i++) {
            if (option == OPTION_SETENV)
                write_variable(out, job_value(job, option, i));
            else
                write_value(out, job_options[option].name, job_value(job, option, i));
        }
    }
}

bool description_is_in(const char *unit_text) {
    return strstr(unit_text, "\n" PREFIX) != NULL;
}

static const char *unescape(char *text) {
    char *to = text;

    for (const char *at = text; *at; to++) {
        bool is_escape = at[0] == '\\' && at[1] == 'x' && at[2] && at[3];

        *to = (char)(is_escape ? strtol((char[]){at[2], at[3], '\0'}, NULL, 16) : *at);
        at += is_escape ? strlen("\\xNN") : 1;
    }
    *to = '\0';
    return text;
}

static void read_value(StoredJob *stored, Span key, const char *value) {
    Option option = job_option_named(key);
    Job *job = &stored->job;

    if (option < N_JOB_OPTIONS)
        job_set(job, option, "", value, &(ErrorMessage){0});
    else if (span_equals(key, "socket"))
        stored->socket = value;
    else if (span_equals(key, "owner"))
        job->uid = (uid_t)strtoul(value, NULL, 10);
    else if (span_equals(key, "file"))
        words_add(job->files = job->files ? job->files : json_array(), value);
    else if (span_equals(key, "enabled-by"))
        job->enabled_by = value;
    else if (span_equals(key, "directory"))
        job->directory = value;
    else if (span_equals(key, "word"))
        words_add(job->command, value);
}

void description_read(StoredJob *stored, char *unit_text) {
    for (char *line; (line = strsep(&unit_text, "\r\n"));) {
        char *key = starts_with(line, PREFIX) ? line + strlen(PREFIX) : NULL;
        char *equals = key ? strchr(key, '=') : NULL;

        if (equals)
            read_value(stored, (Span){key, (size_t)(equals - key)},
                       words_add(stored->strings, unescape(equals + 1)));
    }
    stored->job.program = word_at(stored->job.command, 0);
}
