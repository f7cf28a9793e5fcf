#include "jobs/unit.h"

#include <inttypes.h>
#include <stdio.h>
#include <sysexits.h>

#include "jobs/locate.h"
#include "jobs/validate.h"
#include "shared/fields.h"
#include "shared/status.h"
#include "wire/compact.h"
#include "wire/protocol.h"

#define SERVICE_SECTION "\n[Service]\n"
#define PLAIN "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-./=:,+"

bool install_paths_find(InstallPaths *paths, const char *socket, ErrorMessage *why) {
    paths->socket = locate_absolute(socket);
    if (!realpath("/proc/self/exe", paths->noshctl.text))
        return error_set(why, "Cannot put the path of noshctl in a unit.");
    return !strpbrk(paths->socket.text, "\n\r") ||
           error_set(why, "Cannot put the path of the socket in a unit.");
}

/* For quotes, in which systemd hands on exactly these bytes. It would expand those `doubled`. */
static void write_escaped(FILE *out, const char *word, const char *doubled) {
    for (const unsigned char *at = (const unsigned char *)word; *at; at++) {
        if (strchr(doubled, *at))
            fprintf(out, "%c%c", *at, *at);
        else if (*at == '"' || *at == '\\')
            fprintf(out, "\\%c", *at);
        else if (*at < ' ' || *at > '~')
            fprintf(out, "\\x%02x", *at);
        else
            fputc(*at, out);
    }
}

static void write_variable(FILE *out, const char *variable, const char *doubled) {
    fprintf(out, "\"%.*s=", (int)strcspn(variable, "="), variable);
    write_escaped(out, variable_value(variable), doubled);
    fputc('"', out);
}

/* One word of a command line. */
static void write_word(FILE *out, const char *word) {
    bool is_plain = *word && word[strspn(word, PLAIN)] == '\0';

    fputs(is_plain ? " " : " \"", out);
    write_escaped(out, word, "%$");
    fputs(is_plain ? "" : "\"", out);
}

static void add_path_setting(Text *out, const char *key, const char *path) {
    text_add(out, key);
    for (; *path; path++)
        text_bytes(out, *path == '%' ? "%%" : path, *path == '%' ? 2 : 1);
}

static void write_noshctl(FILE *out, const InstallPaths *paths) {
    fputs("ExecStart=", out);
    write_word(out, paths->noshctl.text);
    fputs(" --socket", out);
    write_word(out, paths->socket.text);
}

static void write_command(FILE *out, const InstallPaths *paths, const Job *job) {
    write_noshctl(out, paths);
    fprintf(out, " run %s --once --failure-status %d", job->name, EX_TEMPFAIL);
    if (job->given[OPTION_TIMEOUT])
        fprintf(out, " --timeout %" PRId64 "ms", job->number[OPTION_TIMEOUT]);
    fputs(" --", out);
    write_word(out, job->program);
    for (size_t i = 1; i < json_array_size(job->command); i++)
        write_word(out, word_at(job->command, i));
    fputc('\n', out);
}

bool unit_gets_stopper(const Job *job) {
    return !job_has_property(job, "KillMode=") && !job_has_property(job, "KillSignal=");
}

static void write_stopper(FILE *out, const InstallPaths *paths, const Job *job) {
    if (!unit_gets_stopper(job))
        return;
    fputs("# These have each process signalled once, even if noshctl is killed.\nExecStop=", out);
    write_word(out, paths->noshctl.text);
    fputs(" job stopper\nSuccessExitStatus=SIGKILL\nTimeoutStopFailureMode=kill\n", out);
}

/* As --NAME=VALUE, if the timer has it and registering the job leaves it. */
static void write_kept_option(FILE *out, const Job *job, Option option, const json_t *timer) {
    const OptionSpec *spec = &job_options[option];
    json_t *value = json_object_get(timer, spec->param);
    TEXT(word, PAYLOAD_BYTES_MAX + 32);

    if (!value || json_is_null(value) || option == OPTION_AFTER || option == OPTION_AT ||
        (option == OPTION_EVERY && (!*field_string(timer, "until") || job->given[OPTION_UNTIL])) ||
        option == OPTION_HOLD || (option == OPTION_WAKE && json_is_false(value)) ||
        (option == OPTION_ACCURACY && json_integer_value(value) == 0))
        return;
    text_printf(&word, "--%s=", spec->name);
    if (spec->kind != KIND_JSON && json_is_string(value))
        text_add(&word, json_string_value(value));
    else
        compact_json(&word, value);
    text_add(&word, spec->kind == KIND_DURATION ? "ms" : "");
    write_word(out, word.data);
}

static void write_timer_options(FILE *out, const Job *job, const json_t *kept) {
    fputs("X-TimerOptions=", out);
    for (Option option = 0; option < OPTION_REPLACE; option++) {
        if (!job->given[option]) {
            write_kept_option(out, job, option, kept);
            continue;
        }
        fprintf(out, " --%s", job_options[option].name);
        if (job_options[option].kind == KIND_BOOL)
            fputs(job->number[option] ? "" : "=no", out);
        else
            write_word(out, job_text(job, option));
    }
    fputc('\n', out);
}

static void write_job_options(FILE *out, const Job *job, const Text *directory) {
    fputs("X-JobOptions=", out);
    if (directory->length > 0) {
        fputs(" -p", out);
        write_word(out, directory->data);
    }
    for (size_t i = 0; i < job->variables.count; i++) {
        fputs(" --setenv ", out);
        write_variable(out, job->variables.values[i], "%$");
    }
    for (size_t i = 0; i < job->properties.count; i++) {
        fputs(" -p", out);
        write_word(out, job->properties.values[i]);
    }
    fputc('\n', out);
}

/* Where in the unit a property goes. */
typedef enum PropertyPosition {
    POSITION_UNIT_SECTION,
    POSITION_BEFORE_STOPPER, /* the job's own ExecStop= runs while its command is still there */
    POSITION_END,
} PropertyPosition;

static PropertyPosition position_of(const char *property) {
    static const char *const keys[] = {
        "After=", "Wants=", "Requires=", "RequiresMountsFor=", "OnFailure="};

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        if (starts_with(property, keys[i]))
            return POSITION_UNIT_SECTION;
    return starts_with(property, "ExecStop=") ? POSITION_BEFORE_STOPPER : POSITION_END;
}

static void write_properties(FILE *out, const Repeats *properties, PropertyPosition position) {
    for (size_t i = 0; i < properties->count; i++)
        if (position_of(properties->values[i]) == position)
            fprintf(out, "%s\n", properties->values[i]);
}

static void write_heading(FILE *out, const InstallPaths *paths, const Job *job) {
    if (job->files)
        fputs("# Made by 'noshctl job apply', which writes it again from the files named below.\n",
              out);
    else
        fprintf(out, "# Made by 'noshctl job add'. Undo it with 'noshctl job remove %s'.\n",
                job->name);
    fprintf(out,
            "# %s starts it when its timer is due. Status %d means that the command failed.\n"
            "[Unit]\nDescription=nosh-sched job %s\nDocumentation=man:noshctl(1)\n%s"
            "StartLimitIntervalSec=0\n",
            unit_starter_name(paths->socket.text).text, EX_TEMPFAIL, job->name,
            unit_is_system() ? "After=nosh-sched.service\n" : "");
}

static void write_files(FILE *out, const Job *job) {
    fputs("X-JobFiles=", out);
    for (size_t i = 0; i < json_array_size(job->files); i++)
        write_word(out, word_at(job->files, i));
    if (job->enabled_by) {
        fputs("\nX-JobEnabledBy=", out);
        write_word(out, job->enabled_by);
    }
    fputc('\n', out);
}

char *unit_service_text(const InstallPaths *paths, const Job *job, const json_t *kept) {
    TEXT(directory, 2 * PATH_MAX + 32);
    char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    if (job->directory)
        add_path_setting(&directory, "WorkingDirectory=", job->directory);
    write_heading(out, paths, job);
    if (job->files)
        write_files(out, job);
    write_timer_options(out, job, kept);
    write_job_options(out, job, &directory);
    write_properties(out, &job->properties, POSITION_UNIT_SECTION);

    fputs(SERVICE_SECTION, out);
    write_command(out, paths, job);
    write_properties(out, &job->properties, POSITION_BEFORE_STOPPER);
    write_stopper(out, paths, job);
    fprintf(out, "SyslogIdentifier=%s\n%s%s", job->name, directory.data,
            job->directory ? "\n" : "");
    /* Even root's, since only then does systemd set HOME, USER and LOGNAME. */
    if (unit_is_system())
        fprintf(out, "User=%ju\n%s", (uintmax_t)job->uid,
                job->uid != 0 ? "SupplementaryGroups=nosh\n" : "");
    for (size_t i = 0; i < job->variables.count; i++) {
        fputs("Environment=", out);
        write_variable(out, job->variables.values[i], "%");
        fputc('\n', out);
    }
    write_properties(out, &job->properties, POSITION_END);
    fclose(out);
    return text;
}

bool unit_runs_alike(const char *text, const char *other) {
    const char *service = strstr(text, SERVICE_SECTION),
               *other_service = strstr(other, SERVICE_SECTION);

    return service && other_service && strcmp(service, other_service) == 0;
}

/* With the default dependencies, the boot's target would wait for it, and so for the job files. */
#define STARTER_ORDER                                                                              \
    "Wants=nosh-sched.service\nDefaultDependencies=no\n"                                           \
    "After=basic.target nosh-sched-apply.service\n"                                                \
    "Conflicts=shutdown.target\nBefore=shutdown.target\n"

char *unit_starter_text(const InstallPaths *paths) {
    TEXT(condition, 2 * PATH_MAX + 32);
    char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    add_path_setting(&condition, "ConditionFileIsExecutable=", paths->noshctl.text);
    fprintf(out,
            "# Made by 'noshctl job'. It goes when the last job is removed.\n"
            "[Unit]\nDescription=Starter of nosh-sched jobs\nDocumentation=man:noshctl(1)\n"
            "%s\nStartLimitIntervalSec=0\n%s\n[Service]\n",
            condition.data, unit_is_system() ? STARTER_ORDER : "");
    write_noshctl(out, paths);
    fputs(" job starter\nRestart=always\nRestartSec=5s\n", out);
    if (unit_is_system())
        fputs("CapabilityBoundingSet=\nNoNewPrivileges=yes\nProtectSystem=strict\n"
              "RestrictAddressFamilies=AF_UNIX\n",
              out);
    fprintf(out, "\n[Install]\nWantedBy=%s.target\n", unit_is_system() ? "multi-user" : "default");
    fclose(out);
    return text;
}
