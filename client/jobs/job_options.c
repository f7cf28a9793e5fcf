#include "jobs/job_options.h"

#include <ctype.h>

#include "jobs/command_words.h"
#include "typed/tokens.h"

#define LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

bool fits_unit_line(const char *value) {
    size_t length = strlen(value);
    TEXT(safe, 8 * KIB);

    text_printable(&safe, value, length);
    while (length > 0 && value[length - 1] == ' ')
        length--;
    return strcmp(safe.data, value) == 0 && (length == 0 || value[length - 1] != '\\');
}

static bool check_property(const char *label, const char *property, ErrorMessage *why) {
    static const char *const reserved[][2] = {
        {"User=", "use --uid"},
        {"DynamicUser=", "the timer needs a fixed owner, so use --uid"},
        {"ExecStart=", "that is the job's own command"},
        {"Type=", "a job runs once for each fire"},
        {"RemainAfterExit=", "a job runs once for each fire"},
        {"Restart=", "nosh-sched retries a fire that fails"},
        {"RestartPreventExitStatus=", "nosh-sched retries a fire that fails"},
        {"SuccessExitStatus=", "only status 0 of the command accepts a fire"},
        {"ExecCondition=", "a skipped start would loop once a minute, so use --condition"},
    };
    size_t key_length = strspn(property, LETTERS);

    if (key_length == 0 || property[key_length] != '=')
        return error_set(why, "%s takes PROPERTY=VALUE, as in CPUQuota=10%%, not '%.100s'.", label,
                         property);
    if (!fits_unit_line(property))
        return error_set(why, "%s %.*s must be one line of text that does not end in a backslash.",
                         label, (int)key_length, property);
    for (size_t i = 0; i < ARRAY_SIZE(reserved); i++)
        if (strncmp(property, reserved[i][0], key_length + 1) == 0)
            return error_set(why, "%s cannot set %s; %s.", label, reserved[i][0], reserved[i][1]);
    return true;
}

const char *variable_value(const char *variable) {
    const char *equals = strchr(variable, '='), *value = equals ? equals + 1 : getenv(variable);

    return value ? value : "";
}

static bool check_variable(const char *label, const char *variable, ErrorMessage *why) {
    size_t length = strspn(variable, LETTERS "_");

    if (length == 0 || isdigit((unsigned char)*variable) ||
        (variable[length] != '=' && variable[length] != '\0'))
        return error_set(why, "%s takes NAME=VALUE, with letters, digits and '_' in the name.",
                         label);
    return text_is_utf8(variable_value(variable)) ||
           error_set(why, "%s %.*s: systemd takes only values in UTF-8.", label, (int)length,
                     variable);
}

static bool check_command(const char *label, const char *line, ErrorMessage *why) {
    return command_check(line, why) || error_set(why, "%s: %s", label, why->text);
}

const OptionSpec job_options[N_JOB_OPTIONS] = {
    [OPTION_EVERY] = {"every", " DURATION", KIND_INTERVAL, 1, "every_ms",
                      "Fire at each multiple of this"},
    [OPTION_AFTER] = {"after", " DURATION", KIND_DURATION, 0, "after_ms",
                      "Fire once, after this long",
                      .not_in_files = "To run once, give 'at' a date"},
    [OPTION_AT] = {"at", " SCHEDULE", KIND_SCHEDULE, 0, "at",
                   "Fire at these times, as in 'Sat 05:00'", .repeats = true},
    [OPTION_UNTIL] = {"until", " END", KIND_SCHEDULE, 0, "until",
                      "With --at: a window, to 22:00, sunrise or +20min", .repeats = true,
                      .unset = "null"},
    [OPTION_LOCATION] = {"location", " LAT,LON", KIND_TEXT, 0, "location",
                         "With --at: where the sun is seen from", .unset = "null"},
    [OPTION_PAYLOAD] = {"payload", " JSON", KIND_JSON, 0, "payload", "Return this in each fire",
                        .unset = "null"},
    [OPTION_HOLD] = {"hold", "", KIND_BOOL, 0, "hold", "Keep each fire until a program accepts it",
                     .not_in_files = "Every job is held"},
    [OPTION_MAX_GAP] = {"max-gap", " DURATION", KIND_DURATION, 0, "max_gap_ms",
                        "Count at most this of a power-off (0: none)", .unset = "null"},
    [OPTION_DEADLINE] = {"deadline", " DURATION", KIND_DURATION, 1, "deadline_ms",
                         "Drop a fire that is later than this", .unset = "null"},
    [OPTION_ACCURACY] = {"accuracy", " DURATION", KIND_DURATION, 0, "accuracy_ms",
                         "Allow this much delay, to share wake-ups", .unset = "0"},
    [OPTION_RETRIES] = {"retries", " N", KIND_LIMIT, 0, "retries",
                        "After N retries, wait for its next time", .unset = "null"},
    [OPTION_WAKE] = {"wake", "[=no]", KIND_BOOL, 0, "wake", "Have the device on when it is due",
                     .unset = "false"},
    [OPTION_LOG] = {"log", "[=yes|no]", KIND_BOOL, 0, "log", "Log every fire, or none",
                    .unset = "null"},
    [OPTION_REPLACE] = {"replace", "", KIND_BOOL, 0, "replace", "Start afresh if the timer exists",
                        .is_action = true,
                        .not_in_files = "A job is started afresh when that is needed"},
    [OPTION_TIMEOUT] = {"timeout", " DURATION", KIND_TIME_LIMIT, 1,
                        .help = "End COMMAND as a failure after this long"},
    [OPTION_CONDITION] = {"condition", " COMMAND", KIND_COMMAND,
                          .help = "Pass over a slot if this exits with 1", .check = check_command},
    [OPTION_ON] = {"on", " COMMAND", KIND_COMMAND, .help = "Run this when the window opens",
                   .check = check_command},
    [OPTION_OFF] = {"off", " COMMAND", KIND_COMMAND,
                    .help = "Run this however the run ends, and at boot", .check = check_command},
    [OPTION_UID] = {"uid", " USER", KIND_TEXT, .help = "Run the job as this user"},
    [OPTION_SAME_DIR] = {"same-dir", "", KIND_FLAG, .help = "Run the job in the current directory",
                         .is_action = true,
                         .not_in_files = "Write 'property = WorkingDirectory=DIRECTORY'"},
    [OPTION_SETENV] = {"setenv", " NAME[=VALUE]", KIND_TEXT, .help = "Give the job this variable",
                       .repeats = true, .check = check_variable},
    [OPTION_PROPERTY] = {"property", " KEY=VALUE", KIND_TEXT,
                         .help = "Or -p: set a property of the job's service", .repeats = true,
                         .check = check_property},
};

const char *job_option_advice(const char *name) {
    static const char *const advice[][2] = {
        {"duration|length|for|runtime", "For how long a window lasts, write 'until = +20min', or "
                                        "on the command line --until +20min"},
        {"timezone|time-zone|time_zone|time zone|tz|zone",
         "A schedule is in the device's own time zone. Set that with 'sudo timedatectl "
         "set-timezone Europe/Zurich', or end the schedule with UTC"},
        {"start|from|time|when|days|season",
         "Write the days and the times in 'at', as in 'Mon,Thu 05-15..09-30 05:30'"},
        {"end|stop|to", "Write when a window closes in 'until', as in 22:00 or +20min"},
        {"latitude|longitude|lat|lon", "Write both numbers in 'location', as in 47.37,8.54"},
    };

    Tokens tokens;

    tokens_split(&tokens, name, &(ErrorMessage){0});
    for (size_t i = 0; i < ARRAY_SIZE(advice); i++) {
        const Token *at = tokens.all;

        if (take(&at, advice[i][0]) && at->kind == TOKEN_END)
            return advice[i][1];
    }
    return NULL;
}

Option job_option_named(Span name) {
    Option option = 0;

    while (option < N_JOB_OPTIONS && !span_equals(name, job_options[option].name))
        option++;
    return option;
}
