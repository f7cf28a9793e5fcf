#include "jobs/unit.h"

#include <inttypes.h>
#include <stdio.h>
#include <sysexits.h>

#include "base/text.h"
#include "jobs/job_store.h"
#include "shared/messages.h"
#include "wire/protocol.h"

#define SERVICE_SECTION "\n[Service]\n"
#define PLAIN "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-./=:,+"

#define HEADING                                                                                    \
    "# Made by noshctl from its job files. It is written again at each boot, so do not edit it.\n"

static UnitName name_of(const char *prefix, const char *job) {
    UnitName name;

    snprintf(name.text, sizeof(name.text), "%s%.64s.service", prefix, job);
    return name;
}

UnitName unit_service_name(const char *job) {
    return name_of("nosh-job-", job);
}

UnitName unit_off_name(const char *job) {
    return name_of("nosh-off-", job);
}

UnitName unit_starter_name(const char *socket) {
    uint32_t hash = 0;

    for (const char *at = socket; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    return name_of("nosh-jobs",
                   strcmp(socket, DEFAULT_SOCKET) == 0 ? "" : phrase("-%08" PRIx32, hash).text);
}

/* systemd reads the file again for each command, so new values must not replace those of a run. */
UnitName unit_variables_name(const Job *job) {
    UnitName name;

    snprintf(name.text, sizeof(name.text), "%.64s.%jd.env", job->name, (intmax_t)job->setup);
    return name;
}

bool unit_is_generated(const char *path) {
    CLEANUP(close_fd) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    char start[sizeof(HEADING)] = "";

    return read(fd, start, strlen(HEADING)) > 0 && strcmp(start, HEADING) == 0;
}

/*
 * Escapes a word for use between double quotes, so that systemd passes on exactly its bytes.
 * `doubled` lists the characters that systemd would expand in this setting.
 */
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

char *unit_variables_text(const Job *job) {
    const char *variable;
    char *text = NULL;
    size_t length;

    if (!job->given[OPTION_SETENV])
        return NULL;
    FILE *out = open_text(&text, &length);

    for (size_t i = 0; (variable = job_value(job, OPTION_SETENV, i)); i++) {
        fprintf(out, "%.*s=\"", (int)strcspn(variable, "="), variable);
        for (const char *at = variable_value(variable); *at; at++)
            fprintf(out, strchr("\"\\`$", *at) ? "\\%c" : "%c", *at);
        fputs("\"\n", out);
    }
    fclose(out);
    return text;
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

static void write_noshctl(FILE *out, const char *key, const char *noshctl, const char *socket) {
    fputs(key, out);
    write_word(out, noshctl);
    fputs(" --socket", out);
    write_word(out, socket);
}

static void write_runner_options(FILE *out, const Job *job) {
    for (Option option = FIRST_RUNNER_OPTION; option < FIRST_UNIT_OPTION; option++) {
        if (!job->given[option])
            continue;
        fprintf(out, " --%s", job_options[option].name);
        if (option_is_duration(&job_options[option]) && job->number[option] >= 0)
            fprintf(out, " %" PRId64 "ms", job->number[option]);
        else
            write_word(out, job_value(job, option, 0));
    }
}

static void write_command(FILE *out, const char *noshctl, const Job *job) {
    write_noshctl(out, "ExecStart=", noshctl, job->socket);
    fprintf(out, " run %s --once --failure-status %d", job->name, EX_TEMPFAIL);
    write_runner_options(out, job);
    /* A timer cannot tell that from no `retries` at all. */
    fputs(job->number[OPTION_RETRIES] < 0 && job->given[OPTION_AT] ? " --keep-retrying" : "", out);
    fputs(job->command.count > 0 ? " --" : "", out);
    for (size_t i = 0; i < job->command.count; i++)
        write_word(out, i == 0 ? job->program : strings_at(&job->command, i));
    fputc('\n', out);
}

/* A job whose properties say how it is to be killed gets just that, and no stopper. */
static bool gets_stopper(const Job *job) {
    return !job_has_property(job, "KillMode=") && !job_has_property(job, "KillSignal=");
}

static void write_stopper(FILE *out, const char *noshctl, const Job *job) {
    if (!gets_stopper(job))
        return;
    fputs("# These have each process signalled once, even if noshctl is killed.\nExecStop=", out);
    write_word(out, noshctl);
    fputs(" job stopper\nSuccessExitStatus=SIGKILL\nTimeoutStopFailureMode=kill\n", out);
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

static void write_properties(FILE *out, const Job *job, PropertyPosition position) {
    const char *property;

    for (size_t i = 0; (property = job_value(job, OPTION_PROPERTY, i)); i++)
        if (position_of(property) == position)
            fprintf(out, "%s\n", property);
}

static void write_heading(FILE *out, const Job *job) {
    fprintf(out,
            HEADING
            "# %s starts it when its timer is due. Status %d means that the command failed.\n"
            "[Unit]\nDescription=nosh-sched job %s\nDocumentation=man:noshctl(1)\n%s"
            "StartLimitIntervalSec=0\n",
            unit_starter_name(job->socket).text, EX_TEMPFAIL, job->name,
            caller_is_root() ? "After=nosh-sched.service\n" : "");
}

/* The settings that a job's two services share. */
static void write_environment(FILE *out, const Job *job) {
    TEXT(directory, 2 * PATH_MAX + 32);

    fprintf(out, "SyslogIdentifier=%s\n", job->name);
    if (job->directory) {
        add_path_setting(&directory, "WorkingDirectory=", job->directory);
        fprintf(out, "%s\n", directory.data);
    }
    /* Root's jobs get this line too, since only then does systemd set HOME, USER and LOGNAME. */
    if (caller_is_root())
        fprintf(out, "User=%ju\n%s", (uintmax_t)job->uid,
                job->uid != 0 ? "SupplementaryGroups=nosh\n" : "");
    /* Anyone may read a unit, and ask systemd for its Environment=. */
    if (job->given[OPTION_SETENV])
        fprintf(out, "EnvironmentFile=%%t/nosh-jobs/%s\n", unit_variables_name(job).text);
}

/* These come after the job's properties, so that none of those can take the record away. */
static void write_switch_directory(FILE *out, const Job *job) {
    fprintf(out,
            "RuntimeDirectory=" SWITCH_DIRECTORY "/%s\nRuntimeDirectoryPreserve=yes\n"
            "Environment=" SWITCH_VARIABLE "=%%t/" SWITCH_DIRECTORY "/%s\n",
            job->name, job->name);
    if (job->setup != 0)
        fprintf(out, "Environment=" SETUP_VARIABLE "=%jd\n", (intmax_t)job->setup);
}

static void write_off_command(FILE *out, const char *noshctl, const Job *job, bool after_stop) {
    write_noshctl(out, after_stop ? "ExecStopPost=" : "ExecStart=", noshctl, job->socket);
    fprintf(out, " job off %s%s --off", job->name, after_stop ? " --once" : "");
    write_word(out, job->given[OPTION_OFF]);
    fputc('\n', out);
}

/*
 * If all of a job's processes are killed, its ExecStopPost= tries `off`. That also works during a
 * shutdown, when no other unit can start. If the thing is still not off, the service fails, and so
 * starts the unit that keeps trying.
 */
char *unit_service_text(const char *noshctl, const Job *job) {
    char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    write_heading(out, job);
    if (job->given[OPTION_OFF])
        fprintf(out, "OnFailure=%s\n", unit_off_name(job->name).text);
    write_properties(out, job, POSITION_UNIT_SECTION);

    fputs(SERVICE_SECTION, out);
    write_command(out, noshctl, job);
    write_properties(out, job, POSITION_BEFORE_STOPPER);
    write_stopper(out, noshctl, job);
    if (job->given[OPTION_OFF])
        write_off_command(out, noshctl, job, true);
    write_environment(out, job);
    write_properties(out, job, POSITION_END);
    if (job->given[OPTION_OFF])
        write_switch_directory(out, job);
    fclose(out);
    return text;
}

/* `off` gets the job's sandbox, but not its other commands, and not what ends or limits a run. */
static bool applies_to_off(const char *property) {
    static const char *const others[] = {"Exec", "Kill",
                                         "RuntimeMaxSec=", "WatchdogSec=", "Timeout"};

    for (size_t i = 0; i < ARRAY_SIZE(others); i++)
        if (starts_with(property, others[i]) && !starts_with(property, "ExecPaths=") &&
            !starts_with(property, "ExecSearchPath="))
            return false;
    return position_of(property) == POSITION_END;
}

/* It waits for neither the daemon nor the job's dependencies, since `off` is retried anyway. */
char *unit_off_text(const char *noshctl, const Job *job) {
    const char *property;
    char *text = NULL;
    size_t length;

    if (!job->given[OPTION_OFF])
        return NULL;
    FILE *out = open_text(&text, &length);
    fprintf(out,
            HEADING "# It goes with %s, and runs at boot and after a failed 'off'.\n"
                    "[Unit]\nDescription=Off of nosh-sched job %s\nDocumentation=man:noshctl(1)\n"
                    "StartLimitIntervalSec=0\n",
            unit_service_name(job->name).text, job->name);
    for (size_t i = 0; (property = job_value(job, OPTION_PROPERTY, i)); i++)
        if (starts_with(property, "RequiresMountsFor="))
            fprintf(out, "%s\n", property);
    fputs(SERVICE_SECTION, out);
    write_off_command(out, noshctl, job, false);
    write_environment(out, job);
    for (size_t i = 0; (property = job_value(job, OPTION_PROPERTY, i)); i++)
        if (applies_to_off(property))
            fprintf(out, "%s\n", property);
    write_switch_directory(out, job);
    fputs("KillMode=mixed\nRestart=on-failure\nRestartSec=5s\n", out);
    fclose(out);
    return text;
}

/* With the default dependencies, the boot's target would wait for it, and so for the job files. */
#define STARTER_ORDER                                                                              \
    "Wants=nosh-sched.service\nDefaultDependencies=no\n"                                           \
    "After=basic.target nosh-sched-apply.service\n"                                                \
    "Conflicts=shutdown.target\nBefore=shutdown.target\n"

char *unit_starter_text(const char *noshctl, const char *socket) {
    TEXT(condition, 2 * PATH_MAX + 32);
    char *text = NULL;
    size_t length;
    FILE *out = open_text(&text, &length);

    add_path_setting(&condition, "ConditionFileIsExecutable=", noshctl);
    fprintf(out,
            HEADING "[Unit]\nDescription=Starter of nosh-sched jobs\nDocumentation=man:noshctl(1)\n"
                    "%s\nStartLimitIntervalSec=0\n%s\n[Service]\n",
            condition.data, caller_is_root() ? STARTER_ORDER : "");
    write_noshctl(out, "ExecStart=", noshctl, socket);
    fputs(" job starter\nRestart=always\nRestartSec=5s\n", out);
    if (caller_is_root())
        fputs("CapabilityBoundingSet=\nNoNewPrivileges=yes\nProtectSystem=strict\n"
              "RestrictAddressFamilies=AF_UNIX\n",
              out);
    else
        fputs("\n[Install]\nWantedBy=default.target\n", out);
    fclose(out);
    return text;
}
