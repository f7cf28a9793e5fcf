#include "common/args.h"

#include <stdio.h>
#include <strings.h>

#include "base/duration.h"
#include "base/nearest.h"
#include "calendar/date.h"
#include "common/timing.h"
#include "wire/compact.h"
#include "wire/protocol.h"

#define UNLIMITED "unlimited" /* as a number of retries */

typedef enum Kind {
    KIND_FLAG,
    KIND_BOOL, /* a flag, which may be given a value with = */
    KIND_TEXT,
    KIND_JSON,
    KIND_DURATION,
    KIND_COUNT,
    KIND_DATE,
    KIND_SCHEDULE,
} Kind;

typedef struct Rule {
    const char *name, *argument;
    Kind kind;
    int64_t lowest;
    const char *param; /* of `register` */
    const char *help;
} Rule;

static const Rule rules[N_OPTIONS] = {
    [OPTION_EVERY] = {"every", " DURATION", KIND_DURATION, 1, "every_ms",
                      "Fire at each multiple of this"},
    [OPTION_AFTER] = {"after", " DURATION", KIND_DURATION, 0, "after_ms",
                      "Fire once, after this long"},
    [OPTION_AT] = {"at", " SCHEDULE", KIND_SCHEDULE, 0, "at",
                   "Fire at these times, as in 'Sat 05:00'"},
    [OPTION_UNTIL] = {"until", " END", KIND_SCHEDULE, 0, "until",
                      "With --at: a window, to 22:00, sunrise or +20min"},
    [OPTION_LOCATION] = {"location", " LAT,LON", KIND_TEXT, 0, "location",
                         "With --at: where the sun is seen from"},
    [OPTION_PAYLOAD] = {"payload", " JSON", KIND_JSON, 0, "payload", "Return this in each fire"},
    [OPTION_HOLD] = {"hold", "", KIND_BOOL, 0, "hold", "Keep each fire until a program accepts it"},
    [OPTION_MAX_GAP] = {"max-gap", " DURATION", KIND_DURATION, 0, "max_gap_ms",
                        "Count at most this of a power-off (0: none)"},
    [OPTION_DEADLINE] = {"deadline", " DURATION", KIND_DURATION, 1, "deadline_ms",
                         "Drop a fire that is later than this"},
    [OPTION_ACCURACY] = {"accuracy", " DURATION", KIND_DURATION, 0, "accuracy_ms",
                         "Allow this much delay, to share wake-ups"},
    [OPTION_RETRIES] = {"retries", " N", KIND_COUNT, 0, "retries",
                        "After N retries, wait for its next time"},
    [OPTION_WAKE] = {"wake", "[=no]", KIND_BOOL, 0, "wake", "Have the device on when it is due"},
    [OPTION_LOG] = {"log", "[=yes|no]", KIND_BOOL, 0, "log", "Log every fire, or none"},
    [OPTION_REPLACE] = {"replace", "", KIND_BOOL, 0, "replace", "Start afresh if the timer exists"},
    [OPTION_ONCE] = {"once", "", KIND_FLAG,
                     .help = "run: handle the fire that is due, if any, and exit"},
    [OPTION_TIMEOUT] = {"timeout", " DURATION", KIND_DURATION, 1,
                        .help = "End COMMAND as a failure after this long"},
    [OPTION_FAILURE_STATUS] = {"failure-status", " N", KIND_COUNT, 0,
                               .help = "run --once: exit with N if COMMAND fails"},
    [OPTION_UID] = {"uid", " USER", KIND_TEXT, .help = "Run the job as this user"},
    [OPTION_SAME_DIR] = {"same-dir", "", KIND_FLAG, .help = "Run the job in the current folder"},
    [OPTION_SETENV] = {"setenv", " NAME[=VALUE]", KIND_TEXT, .help = "Give the job this variable"},
    [OPTION_PROPERTY] = {"property", " KEY=VALUE", KIND_TEXT,
                         .help = "Or -p: set a property of the job's service"},
    [OPTION_WAIT] = {"wait", "", KIND_FLAG,
                     .help = "trigger: wait for the fire, and exit as it went"},
    [OPTION_CHECK] = {"check", "", KIND_FLAG, .help = "status: exit with 1 if there is a warning"},
    [OPTION_SINCE] = {"since", " DURATION", KIND_DURATION, 0,
                      .help = "history: all rows of so long, and not the last 50"},
    [OPTION_CHART] = {"chart", "", KIND_FLAG, .help = "history: draw the last 14 days"},
    [OPTION_FILE] = {"file", " PATH", KIND_TEXT, .help = "history: read this file, with no daemon"},
    [OPTION_COUNT] = {"count", " N", KIND_COUNT, 1, .help = "watch, calendar: stop after N"},
    [OPTION_FROM] = {"from", " WHEN", KIND_DATE, .help = "calendar: start from this date"},
    [OPTION_ARM] = {"arm", "", KIND_FLAG, .help = "wake: set the alarms now"},
    [OPTION_DISARM] = {"disarm", "", KIND_FLAG,
                       .help = "wake: clear them, and keep them clear in this boot"},
    [OPTION_NOTED] = {"noted", "", KIND_FLAG,
                      .help = "wake: go by the daemon's note, and ask it nothing"},
    [OPTION_ALARM_PROGRAM] = {"alarm-program", " PATH", KIND_TEXT,
                              .help = "wake: try this in place of the installed one"},
    [OPTION_BOARD_ONLY] = {"board-only", "", KIND_FLAG,
                           .help = "wake: use the alarm program, and no RTC"},
    [OPTION_SET_CLOCK] = {"set-clock", "", KIND_FLAG,
                          .help = "wake: set the system clock from that program"},
    [OPTION_AT_BOOT] = {"at-boot", "", KIND_FLAG,
                        .help = "sleep: first leave a minute in which to log in"},
    [OPTION_MAX_WAIT] = {"max-wait", " DURATION", KIND_DURATION, 0,
                         .help = "sleep: wait for work at most this long (15min)"},
    [OPTION_OFF] = {"off", "", KIND_FLAG, .help = "advance: as if the power had been off"},
    [OPTION_SET_DATE] = {"set-date", " WHEN", KIND_DATE,
                         .help = "advance: step the date, in place of DURATION"},
    [OPTION_SYNCHRONIZED] = {"synchronized", "", KIND_FLAG,
                             .help = "advance --set-date: as network time would"},
    [OPTION_JSON] = {"json", "", KIND_FLAG, .help = "Print each result as one line of JSON"},
    [OPTION_SOCKET] = {"socket", " PATH", KIND_TEXT,
                       .help = "Instead of $NOSH_SCHED_SOCKET or the default"},
    [OPTION_HELP] = {"help", "", KIND_FLAG, .help = "Show this help, or a command's"},
    [OPTION_VERSION] = {"version", "", KIND_FLAG, .help = "Show the version"},
};

Status args_duration(const char *what, const char *text, int64_t *ms) {
    int64_t us = 0;
    const char *problem = duration_parse(text, US_PER_MS, &us);

    *ms = us / US_PER_MS;
    return problem ? fail(STATUS_USAGE, "%s '%.100s' %s.", what, text, problem) : STATUS_DONE;
}

Status args_json(const char *what, const char *text, json_t **value) {
    json_error_t error;

    *value = json_loads(text, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, &error);
    if (*value)
        return STATUS_DONE;
    return fail(STATUS_USAGE,
                "%s is not JSON: %s. Quote it for the shell, as in '{\"level\":3}' or '\"text\"'.",
                what, error.text);
}

Status args_check_name(const char *what, const char *name) {
    const char *problem = name_problem(name, strlen(name));

    return problem ? fail(STATUS_USAGE, "The %s '%.100s' %s.", what, name, problem) : STATUS_DONE;
}

static bool parse_count(const char *text, int64_t *count) {
    size_t digits = strspn(text, "0123456789");

    *count = strtoll(text, NULL, 10);
    return digits > 0 && digits <= 15 && text[digits] == '\0';
}

static bool parse_bool(const char *text, int64_t *value) {
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *value = (int64_t)i % 2;
            return true;
        }
    }
    return false;
}

static Status join(Args *args, Option option, const char *value) {
    char *joined = option == OPTION_AT ? args->at : args->until;
    Text text = {joined, strlen(joined), sizeof(args->at)};

    text_printf(&text, "%s%s", *joined ? ";" : "", value);
    args->given[option] = joined;
    return STATUS_DONE; /* what does not fit is far beyond the limit, and is refused for that */
}

static Status take_value(Args *args, Option option, const char *value) {
    const Rule *rule = &rules[option];
    int64_t *number = &args->number[option];
    TEXT(flag, 32);

    text_printf(&flag, "--%s", rule->name);
    args->given[option] = value ? value : "";
    *number = 1;
    if (!value)
        return rule->kind <= KIND_BOOL
                   ? STATUS_DONE
                   : fail(STATUS_USAGE, "%s needs a value:%s.", flag.data, rule->argument);
    if (rule->kind == KIND_FLAG)
        return fail(STATUS_USAGE, "%s takes no value.", flag.data);
    if (rule->kind == KIND_BOOL && !parse_bool(value, number))
        return fail(STATUS_USAGE, "%s takes yes or no, not '%.100s'.", flag.data, value);
    if (option == OPTION_RETRIES && strcasecmp(value, UNLIMITED) == 0)
        return STATUS_DONE;
    if (rule->kind == KIND_COUNT && !parse_count(value, number))
        return fail(STATUS_USAGE, "%s takes a whole number, not '%.100s'.", flag.data, value);
    if (rule->kind == KIND_DURATION && args_duration(flag.data, value, number) != STATUS_DONE)
        return STATUS_USAGE;
    if (rule->kind == KIND_SCHEDULE)
        return join(args, option, value);
    const char *problem = rule->kind == KIND_DATE ? date_parse(value, number) : NULL;
    if (problem)
        return fail(STATUS_USAGE, "%s '%.100s' %s.", flag.data, value, problem);
    if (*number < rule->lowest)
        return fail(STATUS_USAGE, "%s must be more than 0.", flag.data);
    if (option != OPTION_PROPERTY && option != OPTION_SETENV)
        return STATUS_DONE;
    Repeats *repeats = option == OPTION_PROPERTY ? &args->properties : &args->variables;
    if (repeats->count == REPEATS_MAX)
        return fail(STATUS_USAGE, "%s can be given at most %d times.", flag.data, REPEATS_MAX);
    repeats->values[repeats->count++] = value;
    return STATUS_DONE;
}

/* Sets `value` to what is joined to the option, if anything is. N_OPTIONS if there is none such. */
static Option find_option(const char *word, const char **value) {
    size_t length = strcspn(word, "=");
    TEXT(name, 64);
    Nearest nearest = {.typed = name.data};

    if (word[1] == 'p' || strcmp(word, "-h") == 0) {
        *value = word[2] ? word + 2 : NULL;
        return word[1] == 'p' ? OPTION_PROPERTY : OPTION_HELP;
    }
    *value = word[length] ? word + length + 1 : NULL;
    size_t dashes = word[1] == '-' ? 2 : 1;
    text_bytes(&name, word + dashes, length - dashes);
    for (Option option = 0; option < N_OPTIONS; option++) {
        if (dashes == 2 && strcmp(name.data, rules[option].name) == 0)
            return option;
        nearest_offer(&nearest, rules[option].name);
    }
    if (nearest_is_close(&nearest))
        fail(STATUS_USAGE, "Unknown option '%.100s'. Did you mean --%s?", word, nearest.best);
    else
        fail(STATUS_USAGE, "Unknown option '%.100s'. See 'noshctl --help'.", word);
    return N_OPTIONS;
}

static bool is_option(const char *word) {
    return word[0] == '-' && word[1] != '\0' && !strchr("0123456789.", word[1]);
}

/* A yes or no after --log belongs to it, unless it is the only word that could be the name. */
static bool next_is_value(const Args *args, Option option, const char *next) {
    int64_t unused;

    if (!next || strcmp(next, "--") == 0)
        return false;
    if (option == OPTION_LOG)
        return args->n_words >= 2 && parse_bool(next, &unused);
    return rules[option].kind > KIND_BOOL;
}

Status args_parse(Args *args, int argc, char **argv) {
    *args = (Args){.words = argv, .dashes = -1};
    if (timing_check_slips(argc, argv) != STATUS_DONE)
        return STATUS_USAGE;
    for (int i = 1; i < argc; i++) {
        const char *value;

        if (args->dashes < 0 && strcmp(argv[i], "--") == 0) {
            args->dashes = args->n_words;
        } else if (args->dashes >= 0 || !is_option(argv[i])) {
            args->words[args->n_words++] = argv[i];
        } else {
            Option option = find_option(argv[i], &value);
            if (option != N_OPTIONS && !value && next_is_value(args, option, argv[i + 1]))
                value = argv[++i];
            if (option == N_OPTIONS || take_value(args, option, value) != STATUS_DONE)
                return STATUS_USAGE;
        }
    }
    args->words[args->n_words] = NULL;
    if (args->dashes < 0)
        args->dashes = args->n_words;
    return STATUS_DONE;
}

Status args_check_allowed(const Args *args, uint64_t allowed, const char *command) {
    for (Option option = 0; option < N_OPTIONS; option++)
        if (args->given[option] && !((allowed | ALLOWS_ALWAYS) & UINT64_C(1) << option))
            return fail(STATUS_USAGE, "--%s does not go with '%s'. See 'noshctl %s --help'.",
                        rules[option].name, command, command);
    return STATUS_DONE;
}

Status args_timer(const char *word, json_t **params) {
    int64_t id;

    if (parse_count(word, &id))
        *params = json_pack("{sI}", "timer", (json_int_t)id);
    else if (args_check_name("timer name", word) == STATUS_DONE)
        *params = json_pack("{ss}", "timer", word);
    else
        return STATUS_USAGE;
    return STATUS_DONE;
}

bool args_option_of_timer(Text *out, Option option, const json_t *timer) {
    const Rule *rule = &rules[option];
    json_t *value = json_object_get(timer, rule->param);

    if (!value || json_is_null(value) || option == OPTION_AFTER || option == OPTION_AT ||
        (option == OPTION_EVERY && !json_is_string(json_object_get(timer, "until"))) ||
        option == OPTION_HOLD || (option == OPTION_WAKE && json_is_false(value)) ||
        (option == OPTION_ACCURACY && json_integer_value(value) == 0))
        return false;
    text_printf(out, "--%s=", rule->name);
    if (rule->kind != KIND_JSON && json_is_string(value))
        text_add(out, json_string_value(value));
    else
        compact_json(out, value);
    text_add(out, rule->kind == KIND_DURATION ? "ms" : "");
    return true;
}

Wording args_wording(const Args *args, const char *at) {
    const char *location = args->given[OPTION_LOCATION];

    return (Wording){at, args->until, location ? location : "", args->number[OPTION_EVERY]};
}

static Status check_timing(const Args *args) {
    Wording wording = args_wording(args, args->given[OPTION_AT]);

    if (!wording.at && (*wording.until || *wording.location))
        return fail(STATUS_USAGE,
                    "--%s goes with --at, as in '--at sunset --until 23:00 --location 47.37,8.54'.",
                    *wording.until ? "until" : "location");
    if (wording.at && !args->given[OPTION_AFTER]) {
        if (!args->given[OPTION_LOCATION])
            wording.location = "0,0"; /* the timer may have one already */
        return timing_check(&wording, &(Parsed){0});
    }
    if (!wording.at && !args->given[OPTION_EVERY] != !args->given[OPTION_AFTER])
        return STATUS_DONE;
    return fail(STATUS_USAGE, "Give either --every DURATION, to repeat, or --after DURATION, "
                              "to fire once, or --at SCHEDULE, for times of day.");
}

Status args_registration(const Args *args, json_t **params) {
    if (args_check_name("timer name", args->words[0]) != STATUS_DONE ||
        check_timing(args) != STATUS_DONE)
        return STATUS_USAGE;

    *params = json_pack("{ss}", "name", args->words[0]);
    for (Option option = 0; option < N_OPTIONS; option++) {
        const Rule *rule = &rules[option];
        json_t *value = NULL;

        if (!rule->param || !args->given[option])
            continue;
        if (rule->kind == KIND_JSON &&
            args_json("--payload", args->given[option], &value) != STATUS_DONE)
            return STATUS_USAGE;
        if (rule->kind == KIND_SCHEDULE || rule->kind == KIND_TEXT)
            value = *args->given[option] ? json_string(args->given[option]) : json_null();
        if (option == OPTION_RETRIES && strcasecmp(args->given[option], UNLIMITED) == 0)
            value = json_null();
        if (!value)
            value = rule->kind == KIND_BOOL ? json_boolean(args->number[option])
                                            : json_integer(args->number[option]);
        json_object_set_new(*params, rule->param, value);
    }
    return STATUS_DONE;
}

const char *args_option_name(Option option) {
    return rules[option].name;
}

bool args_option_is_flag(Option option) {
    return rules[option].kind <= KIND_BOOL;
}

void args_print_help(uint64_t allowed) {
    static const char *const headings[N_OPTIONS] = {
        [OPTION_EVERY] = "TIMING is one of",
        [OPTION_PAYLOAD] = "Options of a timer",
        [OPTION_ONCE] = "Options of a command that is run",
        [OPTION_WAIT] = "Options of single commands",
        [OPTION_JSON] = "Options of every command",
    };
    const char *heading = NULL;

    for (Option option = 0; option < N_OPTIONS; option++) {
        heading = headings[option] ? headings[option] : heading;
        if (!((allowed | ALLOWS_ALWAYS) & UINT64_C(1) << option))
            continue;
        if (heading)
            printf("\n%s:\n", heading);
        heading = NULL;
        printf("  --%s%-*s %s\n", rules[option].name, 21 - (int)strlen(rules[option].name),
               rules[option].argument, rules[option].help);
    }
}

json_t *args_match(const Args *args) {
    json_t *params = json_pack("{ss}", "match", args->n_words > 0 ? args->words[0] : "*");

    if (!params)
        fail(STATUS_USAGE, "The pattern '%.100s' is not UTF-8.", args->words[0]);
    return params;
}
