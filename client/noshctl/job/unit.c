#include "job/unit.h"

#include <inttypes.h>
#include <limits.h>
#include <sysexits.h>

#include "wire/socket.h"

#define LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

bool unit_is_system(void) {
    return geteuid() == 0;
}

UnitName unit_name(const char *job, UnitKind kind) {
    UnitName name;
    Text text = text_on(name.text, sizeof(name.text));

    text_printf(&text, "nosh-job-%s.%s", job, kind == UNIT_PATH ? "path" : "service");
    return name;
}

bool unit_folder(Text *out, bool system) {
    const char *config = getenv("XDG_CONFIG_HOME"), *home = getenv("HOME");

    if (system)
        text_add(out, "/etc/systemd/system");
    else if (config && *config == '/')
        text_printf(out, "%s/systemd/user", config);
    else if (home && *home == '/')
        text_printf(out, "%s/.config/systemd/user", home);
    return out->length > 0 && !out->overflow;
}

static bool installed(const char *job, bool system) {
    TEXT(path, PATH_MAX);

    if (!unit_folder(&path, system))
        return false;
    text_printf(&path, "/%s", unit_name(job, UNIT_SERVICE).text);
    return access(path.data, F_OK) == 0;
}

bool unit_job_exists(const char *job) {
    return installed(job, true) || installed(job, false);
}

Status unit_check_property(const char *property) {
    static const char *const reserved[][2] = {
        {"User=", "use --uid"},
        {"DynamicUser=", "the timer needs a fixed owner, so use --uid"},
        {"ExecStart=", "the command goes after '--'"},
        {"Type=", "a job runs once for each fire"},
        {"RemainAfterExit=", "a job runs once for each fire"},
        {"Restart=", "nosh-sched retries a fire that fails"},
        {"RestartPreventExitStatus=", "it keeps a job that cannot start from looping"},
        {"SuccessExitStatus=", "only status 0 of the command accepts a fire"},
        {"ExecCondition=", "a skipped start would loop, so test that in the command"},
    };
    size_t key_length = strspn(property, LETTERS), length = strlen(property);
    TEXT(safe, 8 * KIB);

    if (key_length == 0 || property[key_length] != '=')
        return fail(STATUS_USAGE, "-p takes PROPERTY=VALUE, as in CPUQuota=10%%, not '%.100s'.",
                    property);
    text_printable(&safe, property, length);
    while (property[length - 1] == ' ')
        length--;
    if (strcmp(safe.data, property) != 0 || property[length - 1] == '\\')
        return fail(STATUS_USAGE,
                    "-p %.*s must be one line of text that does not end in a backslash.",
                    (int)key_length, property);
    for (size_t i = 0; i < ARRAY_SIZE(reserved); i++)
        if (strncmp(property, reserved[i][0], key_length + 1) == 0)
            return fail(STATUS_USAGE, "-p cannot set %s; %s.", reserved[i][0], reserved[i][1]);
    return STATUS_DONE;
}

/* One word of ExecStart=, so that systemd hands on exactly these bytes. */
static void write_word(FILE *out, const char *word) {
    if (*word && word[strspn(word, LETTERS "_-./=:,+")] == '\0') {
        fprintf(out, " %s", word);
        return;
    }
    fputs(" \"", out);
    for (const unsigned char *at = (const unsigned char *)word; *at; at++) {
        if (*at == '%' || *at == '$')
            fprintf(out, "%c%c", *at, *at);
        else if (*at == '"' || *at == '\\')
            fprintf(out, "\\%c", *at);
        else if (*at < ' ' || *at > '~')
            fprintf(out, "\\x%02x", *at);
        else
            fputc(*at, out);
    }
    fputc('"', out);
}

static void write_command(FILE *out, const Job *job) {
    const Args *args = job->args;

    fputs("ExecStart=", out);
    write_word(out, job->noshctl);
    fputs(" --socket", out);
    write_word(out, job->socket);
    fprintf(out, " run %s --once --failure-status %d", args->words[0], EX_TEMPFAIL);
    if (args->given[OPTION_TIMEOUT])
        fprintf(out, " --timeout %" PRId64 "ms", args->number[OPTION_TIMEOUT]);
    fputs(" --", out);
    write_word(out, job->program);
    for (int i = 2; i < args->n_words; i++)
        write_word(out, args->words[i]);
    fputc('\n', out);
}

static void write_service(FILE *out, const Job *job) {
    if (unit_is_system())
        fputs("After=nosh-sched.service\n", out);
    fputs("StartLimitIntervalSec=0\n\n[Service]\n", out);
    write_command(out, job);
    fprintf(out,
            "SyslogIdentifier=%s\n"
            "# Status %d: the command failed, and nosh-sched will retry. Status %d: no timer.\n"
            "# After any other failure the timer is still due, and the path unit would start this\n"
            "# again at once. It cannot while the service waits to be restarted.\n"
            "Restart=on-failure\nRestartPreventExitStatus=%d %d\nRestartSec=1min\n",
            job->args->words[0], EX_TEMPFAIL, STATUS_NO_TIMER, EX_TEMPFAIL, STATUS_NO_TIMER);
    if (job->user)
        fprintf(out, "User=%ju\nSupplementaryGroups=nosh\n", (uintmax_t)job->user->pw_uid);
    for (size_t i = 0; i < job->args->n_properties; i++)
        fprintf(out, "%s\n", job->args->properties[i]);
}

static void write_path(FILE *out, const Job *job) {
    TEXT(folder, PATH_MAX);

    if (unit_is_system())
        fputs("Wants=nosh-sched.service\n", out);
    fputs("\n[Path]\nPathExists=", out);
    socket_due_folder(&folder, job->socket);
    for (const char *at = folder.data; *at; at++)
        fputs(*at == '%' ? "%%" : (char[]){*at, '\0'}, out);
    fprintf(out, "/%s\n\n[Install]\nWantedBy=paths.target\n", job->args->words[0]);
}

void unit_write(FILE *out, const Job *job, UnitKind kind) {
    const char *name = job->args->words[0];

    fprintf(out,
            "# Made by 'noshctl job add'. Undo it with 'noshctl job remove %s'.\n"
            "[Unit]\nDescription=nosh-sched job %s\nDocumentation=man:noshctl(1)\n",
            name, name);
    (kind == UNIT_PATH ? write_path : write_service)(out, job);
}
