#include "job/unit.h"

#include <ctype.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <limits.h>
#include <sysexits.h>

#include "wire/compact.h"
#include "wire/protocol.h"

#define UNIT_PREFIX "nosh-job-"
#define LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

bool unit_is_system(void) {
    return geteuid() == 0;
}

static UnitName name_of(const char *job, const char *suffix) {
    UnitName name;
    Text text = text_on(name.text, sizeof(name.text));

    text_printf(&text, UNIT_PREFIX "%s.%s", job, suffix);
    return name;
}

UnitName unit_service_name(const char *job) {
    return name_of(job, "service");
}

bool unit_job_name(Text *out, const char *service) {
    if (fnmatch(UNIT_PREFIX "*.service", service, 0) != 0)
        return false;
    text_bytes(out, service + strlen(UNIT_PREFIX),
               strlen(service) - strlen(UNIT_PREFIX ".service"));
    return true;
}

UnitName unit_path_name(const char *job) {
    return name_of(job, "path");
}

/* A daemon on another socket gets a starter of its own. */
UnitName unit_starter_name(const char *socket) {
    UnitName name = {"nosh-jobs.service"};
    uint32_t hash = 0;

    for (const char *at = socket; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    if (strcmp(socket, DEFAULT_SOCKET) != 0)
        snprintf(name.text, sizeof(name.text), "nosh-jobs-%08" PRIx32 ".service", hash);
    return name;
}

const char *unit_starter_wants(void) {
    return unit_is_system() ? "multi-user.target.wants" : "default.target.wants";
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

bool unit_is_installed(const char *job, uid_t owner) {
    const struct passwd *user = getpwuid(owner);
    TEXT(system, PATH_MAX);
    TEXT(own, PATH_MAX);

    unit_folder(&system, true);
    if (owner != geteuid() || !unit_folder(&own, false))
        text_printf(&own, "%s/.config/systemd/user", user ? user->pw_dir : "");
    text_printf(&system, "/%s", unit_service_name(job).text);
    text_printf(&own, "/%s", unit_service_name(job).text);
    return access(system.data, F_OK) == 0 || access(own.data, F_OK) == 0;
}

static bool is_one_line(const char *value) {
    size_t length = strlen(value);
    TEXT(safe, 8 * KIB);

    text_printable(&safe, value, length);
    while (length > 0 && value[length - 1] == ' ')
        length--;
    return strcmp(safe.data, value) == 0 && (length == 0 || value[length - 1] != '\\');
}

static Status check_property(const char *property) {
    static const char *const reserved[][2] = {
        {"User=", "use --uid"},
        {"DynamicUser=", "the timer needs a fixed owner, so use --uid"},
        {"ExecStart=", "the command goes after '--'"},
        {"Type=", "a job runs once for each fire"},
        {"RemainAfterExit=", "a job runs once for each fire"},
        {"Restart=", "nosh-sched retries a fire that fails"},
        {"RestartPreventExitStatus=", "nosh-sched retries a fire that fails"},
        {"SuccessExitStatus=", "only status 0 of the command accepts a fire"},
        {"ExecCondition=", "a skipped start would loop once a minute, so test that in the command"},
    };
    size_t key_length = strspn(property, LETTERS);

    if (key_length == 0 || property[key_length] != '=')
        return fail(STATUS_USAGE, "-p takes PROPERTY=VALUE, as in CPUQuota=10%%, not '%.100s'.",
                    property);
    if (!is_one_line(property))
        return fail(STATUS_USAGE,
                    "-p %.*s must be one line of text that does not end in a backslash.",
                    (int)key_length, property);
    for (size_t i = 0; i < ARRAY_SIZE(reserved); i++)
        if (strncmp(property, reserved[i][0], key_length + 1) == 0)
            return fail(STATUS_USAGE, "-p cannot set %s; %s.", reserved[i][0], reserved[i][1]);
    return STATUS_DONE;
}

/* That of NAME=VALUE, or the caller's if it is a NAME alone. */
static const char *value_of(const char *variable) {
    const char *equals = strchr(variable, '='), *value = equals ? equals + 1 : getenv(variable);

    return value ? value : "";
}

static Status check_variable(const char *variable) {
    size_t length = strspn(variable, LETTERS "_");
    CLEANUP(json_release) json_t *as_text = json_string(value_of(variable));

    if (length == 0 || isdigit((unsigned char)*variable) || !strchr("=", variable[length]))
        return fail(STATUS_USAGE,
                    "--setenv takes NAME or NAME=VALUE, with letters, digits and '_' in the name, "
                    "not '%.100s'.",
                    variable);
    if (!as_text)
        return fail(STATUS_USAGE, "--setenv %.*s: systemd takes only values in UTF-8.", (int)length,
                    variable);
    return STATUS_DONE;
}

Status unit_check(const Job *job) {
    const Args *args = job->args;
    Status status = STATUS_DONE;

    for (size_t i = 0; status == STATUS_DONE && i < args->properties.count; i++)
        status = check_property(args->properties.values[i]);
    for (size_t i = 0; status == STATUS_DONE && i < args->variables.count; i++)
        status = check_variable(args->variables.values[i]);
    if (job->folder && (!is_one_line(job->folder) || job->folder[strlen(job->folder) - 1] == ' '))
        return fail(STATUS_USAGE, "--same-dir: a unit cannot hold the name of the folder '%.200s'.",
                    job->folder);
    return status;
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
    write_escaped(out, value_of(variable), doubled);
    fputc('"', out);
}

/* One word of a command line. */
static void write_word(FILE *out, const char *word) {
    bool is_plain = *word && word[strspn(word, LETTERS "_-./=:,+")] == '\0';

    fputs(is_plain ? " " : " \"", out);
    write_escaped(out, word, "%$");
    fputs(is_plain ? "" : "\"", out);
}

static void add_path_setting(Text *out, const char *key, const char *path) {
    text_add(out, key);
    for (; *path; path++)
        text_bytes(out, *path == '%' ? "%%" : path, *path == '%' ? 2 : 1);
}

static void write_noshctl(FILE *out, const Job *job) {
    fputs("ExecStart=", out);
    write_word(out, job->noshctl);
    fputs(" --socket", out);
    write_word(out, job->socket);
}

static void write_command(FILE *out, const Job *job) {
    const Args *args = job->args;

    write_noshctl(out, job);
    fprintf(out, " run %s --once --failure-status %d", args->words[0], EX_TEMPFAIL);
    if (args->given[OPTION_TIMEOUT])
        fprintf(out, " --timeout %" PRId64 "ms", args->number[OPTION_TIMEOUT]);
    fputs(" --", out);
    write_word(out, job->program);
    for (int i = 2; i < args->n_words; i++)
        write_word(out, args->words[i]);
    fputc('\n', out);
}

static void write_timer_options(FILE *out, const Job *job) {
    const Args *args = job->args;

    fputs("X-TimerOptions=", out);
    for (Option option = 0; option < OPTION_REPLACE; option++) {
        TEXT(kept, PAYLOAD_BYTES_MAX + 32);

        if (option == OPTION_EVERY && args->given[OPTION_UNTIL] && !args->given[option])
            continue;
        if (!args->given[option] && args_option_of_timer(&kept, option, job->timer))
            write_word(out, kept.data);
        if (!args->given[option])
            continue;
        fprintf(out, " --%s", args_option_name(option));
        if (args_option_is_flag(option))
            fputs(args->number[option] ? "" : "=no", out);
        else
            write_word(out, args->given[option]);
    }
    fputc('\n', out);
}

static void write_job_options(FILE *out, const Args *args, const Text *folder) {
    fputs("X-JobOptions=", out);
    if (folder->length > 0) {
        fputs(" -p", out);
        write_word(out, folder->data);
    }
    for (size_t i = 0; i < args->variables.count; i++) {
        fputs(" --setenv ", out);
        write_variable(out, args->variables.values[i], "%$");
    }
    for (size_t i = 0; i < args->properties.count; i++) {
        fputs(" -p", out);
        write_word(out, args->properties.values[i]);
    }
    fputc('\n', out);
}

static bool belongs_in_unit_section(const char *property) {
    static const char *const keys[] = {
        "After=", "Wants=", "Requires=", "RequiresMountsFor=", "OnFailure="};

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        if (strncmp(property, keys[i], strlen(keys[i])) == 0)
            return true;
    return false;
}

static void write_properties(FILE *out, const Repeats *properties, bool unit_section) {
    for (size_t i = 0; i < properties->count; i++)
        if (belongs_in_unit_section(properties->values[i]) == unit_section)
            fprintf(out, "%s\n", properties->values[i]);
}

void unit_write_service(FILE *out, const Job *job) {
    const Args *args = job->args;
    const char *name = args->words[0];
    TEXT(folder, 2 * PATH_MAX + 32);

    if (job->folder)
        add_path_setting(&folder, "WorkingDirectory=", job->folder);
    fprintf(out,
            "# Made by 'noshctl job add'. Undo it with 'noshctl job remove %s'.\n"
            "# %s starts it when its timer is due. Status %d means that the command failed.\n"
            "[Unit]\nDescription=nosh-sched job %s\nDocumentation=man:noshctl(1)\n%s"
            "StartLimitIntervalSec=0\n",
            name, unit_starter_name(job->socket).text, EX_TEMPFAIL, name,
            unit_is_system() ? "After=nosh-sched.service\n" : "");
    write_timer_options(out, job);
    write_job_options(out, args, &folder);
    write_properties(out, &args->properties, true);

    fputs("\n[Service]\n", out);
    write_command(out, job);
    fprintf(out, "SyslogIdentifier=%s\n%s%s", name, folder.data, job->folder ? "\n" : "");
    /* Even root's, since only then does systemd set HOME, USER and LOGNAME. */
    if (unit_is_system())
        fprintf(out, "User=%ju\n%s", job->user ? (uintmax_t)job->user->pw_uid : 0,
                job->user ? "SupplementaryGroups=nosh\n" : "");
    for (size_t i = 0; i < args->variables.count; i++) {
        fputs("Environment=", out);
        write_variable(out, args->variables.values[i], "%");
        fputc('\n', out);
    }
    write_properties(out, &args->properties, false);
}

void unit_write_starter(FILE *out, const Job *job) {
    TEXT(condition, 2 * PATH_MAX + 32);

    add_path_setting(&condition, "ConditionFileIsExecutable=", job->noshctl);
    fprintf(out,
            "# Made by 'noshctl job add'. It goes when the last job is removed.\n"
            "[Unit]\nDescription=Starter of nosh-sched jobs\nDocumentation=man:noshctl(1)\n"
            "%s\nStartLimitIntervalSec=0\n%s\n[Service]\n",
            condition.data, unit_is_system() ? "Wants=nosh-sched.service\n" : "");
    write_noshctl(out, job);
    fputs(" job starter\nRestart=always\nRestartSec=5s\n", out);
    if (unit_is_system())
        fputs("CapabilityBoundingSet=\nNoNewPrivileges=yes\nProtectSystem=strict\n"
              "RestrictAddressFamilies=AF_UNIX\n",
              out);
    fprintf(out, "\n[Install]\nWantedBy=%s.target\n", unit_is_system() ? "multi-user" : "default");
}
