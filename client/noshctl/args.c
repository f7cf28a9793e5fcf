#include "args.h"

#include <getopt.h>
#include <stdio.h>

#include "base/duration.h"
#include "base/nearest.h"
#include "report/timeline.h"
#include "shared/messages.h"
#include "shared/option.h"
#include "typed/typed_duration.h"
#include "usage_hints.h"

enum { LONG_OPTION = 256 }; /* above the letters of the short ones */

/* Those after the job's. One with no help is for nosh-sched's own units. */
static const OptionSpec other_options[N_OPTIONS] = {
    [OPTION_ONCE] = {"once", "", KIND_FLAG,
                     .help = "Handle the fire that is due, if any, and exit"},
    [OPTION_FAILURE_STATUS] = {"failure-status", " N", KIND_COUNT, 0, .highest = 255},
    [OPTION_KEEP_RETRYING] = {"keep-retrying", "", KIND_FLAG},
    [OPTION_FOR] = {"for", " DURATION", KIND_TEXT, .help = "For this long, such as 5min or 2d"},
    [OPTION_WAIT] = {"wait", "", KIND_FLAG, .help = "Wait until the work that it starts has ended"},
    [OPTION_CHECK] = {"check", "", KIND_FLAG, .help = "Exit with 1 if there is a warning"},
    [OPTION_SINCE] = {"since", " DURATION", KIND_DURATION, 0,
                      .help = "Go back this far, such as 90d"},
    [OPTION_CHART] = {"chart", "", KIND_FLAG, .help = "Draw 14 days, in place of the last 50 rows"},
    [OPTION_FILE] = {"file", " PATH", KIND_TEXT, .help = "Read this file, with no daemon"},
    [OPTION_COUNT] = {"count", " N", KIND_COUNT, 1, .help = "Stop after N"},
    [OPTION_WATCH_TIMEOUT] = {"timeout", " DURATION", KIND_DURATION, 1,
                              .help = "End after this long; with 1 if --count is not reached"},
    [OPTION_FROM] = {"from", " WHEN", KIND_DATE, .help = "Start from this date"},
    [OPTION_DAYS] = {"days", " N", KIND_COUNT, 1, .highest = TIMELINE_DAYS_MAX,
                     .help = "Cover N days, up to 400 (14)"},
    [OPTION_RUN_TIME] = {"run-time", " [NAME=]TIME", KIND_TEXT,
                         .help = "Assume that runs take this long (5s)"},
    [OPTION_SLEEP] = {"sleep", "=no", KIND_BOOL, .help = "Stay on, even if a job has 'wake'"},
    [OPTION_OUTPUT] = {"output", " FILE", KIND_TEXT,
                       .help = "Write this file; a web page if it ends in .html"},
    [OPTION_ARM] = {"arm", "", KIND_FLAG, .help = "Set the alarms now"},
    [OPTION_DISARM] = {"disarm", "", KIND_FLAG,
                       .help = "Clear the alarms, and keep them clear in this boot"},
    [OPTION_NOTED] = {"noted", "", KIND_FLAG},
    [OPTION_ALARM_PROGRAM] = {"alarm-program", " PATH", KIND_TEXT,
                              .help = "Try this program in place of the installed one"},
    [OPTION_BOARD_ONLY] = {"board-only", "", KIND_FLAG},
    [OPTION_SET_CLOCK] = {"set-clock", "", KIND_FLAG,
                          .help = "Set the clock from the alarm program"},
    [OPTION_AT_BOOT] = {"at-boot", "", KIND_FLAG},
    [OPTION_MAX_WAIT] = {"max-wait", " DURATION", KIND_DURATION, 0,
                         .help = "Wait for work at most this long (15min)"},
    [OPTION_POWER_OFF] = {"off", "", KIND_FLAG, .help = "As if the power had been off"},
    [OPTION_SET_DATE] = {"set-date", " WHEN", KIND_DATE,
                         .help = "Step the date, in place of DURATION"},
    [OPTION_SYNCHRONIZED] = {"synchronized", "", KIND_FLAG,
                             .help = "With --set-date: as network time would"},
    [OPTION_JSON] = {"json", "", KIND_FLAG, .help = "Print each result as one line of JSON"},
    [OPTION_SOCKET] = {"socket", " PATH", KIND_TEXT,
                       .help = "Instead of $NOSH_SCHED_SOCKET or the default"},
    [OPTION_HELP] = {"help", "", KIND_FLAG, .help = "Show this help"},
    [OPTION_VERSION] = {"version", "", KIND_FLAG, .help = "Show the version"},
};

static const OptionSpec *spec_of(Option option) {
    return option < N_JOB_OPTIONS ? &job_options[option] : &other_options[option];
}

/* "--for 5" may be meant as minutes or as days, and is hardly meant as seconds. */
static Status take_duration_with_unit(Args *args, const char *value) {
    ErrorMessage why;

    if (!value || value[strspn(value, "0123456789")] == '\0')
        return fail(STATUS_USAGE,
                    "--for needs a number and its unit in one word, as in --for 5min or --for 2d.");
    return read_duration("--for", value, DURATION_NEEDS_UNIT, &args->number[OPTION_FOR], &why)
               ? STATUS_DONE
               : fail(STATUS_USAGE, "%s", why.text);
}

static Status add_run_time(Args *args, const char *value) {
    size_t count = 0;

    while (args->run_times[count])
        count++;
    if (count == RUN_TIMES_MAX)
        return fail(STATUS_USAGE, "--run-time can be given at most %d times.", RUN_TIMES_MAX);
    args->run_times[count] = value;
    return STATUS_DONE;
}

static bool is_job_add(const Args *args) {
    return args->n_words >= 2 && strcmp(args->words[0], "job") == 0 &&
           strcmp(args->words[1], "add") == 0;
}

/* Whether an empty value takes the option away. Only a job has more to take away than its timer. */
static bool can_be_cleared(const Args *args, Option option) {
    return job_options[option].unset || (is_job_add(args) && !job_options[option].is_action &&
                                         option != OPTION_AT && option != OPTION_AFTER);
}

static Status take_job_value(Args *args, Option option, const char *label, const char *value) {
    ErrorMessage why;

    if (value && !*value && can_be_cleared(args, option))
        job_set_cleared(&args->job, option);
    else if (!job_set_typed(&args->job, option, label, value, &why))
        return fail(STATUS_USAGE, "%s", why.text);
    args->number[option] = args->job.number[option];
    return STATUS_DONE;
}

static Status take_value(Args *args, Option option, const char *value) {
    TEXT(flag, 32);
    ErrorMessage why;

    text_printf(&flag, "--%s", spec_of(option)->name);
    args->given[option] = value ? value : "";
    if (option < N_JOB_OPTIONS)
        return take_job_value(args, option, option == OPTION_PROPERTY && value ? "-p" : flag.data,
                              value);
    if (option == OPTION_FOR)
        return take_duration_with_unit(args, value);
    if (!option_read(spec_of(option), flag.data, value, &args->number[option], &why))
        return fail(STATUS_USAGE, "%s", why.text);
    return option == OPTION_RUN_TIME ? add_run_time(args, value) : STATUS_DONE;
}

/* `rest` are the words that have yet to be read, since an option may come before its command. */
static bool is_command(const Args *args, char *const *rest, const char *name) {
    if (args->n_words > 0)
        return strcmp(args->words[0], name) == 0;
    while (*rest && strcmp(*rest, "--") != 0 && strcmp(*rest, name) != 0)
        rest++;
    return *rest && strcmp(*rest, name) == 0;
}

/* Two options each are called --off and --timeout. This finds the one that is not meant. */
static bool is_shadowed(const Args *args, char *const *rest, Option option) {
    return option == (is_command(args, rest, "advance") ? OPTION_OFF : OPTION_POWER_OFF) ||
           option == (is_command(args, rest, "watch") ? OPTION_TIMEOUT : OPTION_WATCH_TIMEOUT);
}

/* Returns what getopt_long() does, which for a long option is LONG_OPTION more than its number. */
static int next_option(const Args *args, int argc, char **argv) {
    struct option table[N_OPTIONS + 1] = {0}, *row = table;

    for (Option option = 0; option < N_OPTIONS; option++)
        if (!is_shadowed(args, argv + optind, option))
            *row++ = (struct option){spec_of(option)->name,
                                     spec_of(option)->kind > KIND_BOOL ? required_argument
                                                                       : optional_argument,
                                     .val = LONG_OPTION + option};
    return getopt_long(argc, argv, "+:hp:", table, NULL);
}

static Status refuse_option(const char *word) {
    TEXT(name, 64);
    Nearest nearest = {.typed = name.data};

    text_bytes(&name, word + strspn(word, "-"), strcspn(word, "=") - strspn(word, "-"));
    for (Option option = 0; option < N_OPTIONS; option++)
        if (spec_of(option)->help)
            nearest_offer(&nearest, spec_of(option)->name);
    if (job_option_advice(name.data))
        return fail(STATUS_USAGE, "Unknown option '%.100s'. %s.", word,
                    job_option_advice(name.data));
    if (nearest_is_close(&nearest))
        return fail(STATUS_USAGE, "Unknown option '%.100s'. Did you mean --%s?", word,
                    nearest.best);
    return fail(STATUS_USAGE, "Unknown option '%.100s'. See 'noshctl --help'.", word);
}

static Status take_option(Args *args, int argc, char **argv) {
    const char *word = argv[optind];
    int code = next_option(args, argc, argv);

    code = code == ':' ? optopt : code; /* its value is missing */
    Option option = code == 'p' ? OPTION_PROPERTY : code == 'h' ? OPTION_HELP : code - LONG_OPTION;

    /* Abbreviations are refused, or --time would be taken for --timeout. */
    if (option < 0 || (code == 'h' && word[2]) ||
        (code >= LONG_OPTION && strcspn(word + 2, "=") != strlen(spec_of(option)->name)))
        return refuse_option(word);
    const char *value = optarg && strcmp(optarg, "--") == 0 ? NULL : optarg;

    /* The "no" of `--wake no` is its value. Before the name has come, it could be that name. */
    if (spec_of(option)->kind == KIND_BOOL && !value && args->n_words >= 2 + is_job_add(args) &&
        argv[optind] && read_bool(argv[optind], &(int64_t){0}))
        value = argv[optind++];
    return take_value(args, option, value);
}

/* A negative number is none. */
static bool is_option(const char *word) {
    return word[0] == '-' && !strchr("0123456789.", word[1]);
}

Status args_parse(Args *args, int argc, char **argv) {
    *args = (Args){.words = argv, .dashes = -1};
    if (usage_hints_check(argc, argv) != STATUS_DONE)
        return STATUS_USAGE;
    while (optind < argc) {
        if (args->dashes < 0 && strcmp(argv[optind], "--") == 0) {
            args->dashes = args->n_words;
            optind++;
        } else if (args->dashes >= 0 || !is_option(argv[optind])) {
            args->words[args->n_words++] = argv[optind++];
        } else if (take_option(args, argc, argv) != STATUS_DONE) {
            return STATUS_USAGE;
        }
    }
    args->words[args->n_words] = NULL;
    job_move_days_to_at(&args->job);
    if (args->dashes < 0)
        args->dashes = args->n_words;
    return STATUS_DONE;
}

Status args_check_allowed(const Args *args, uint64_t allowed, const char *command) {
    if (args->given[OPTION_FOR] && strcmp(command, "pause") == 0)
        return usage_hints_suggest_stop(args->words, args->n_words, args->given[OPTION_FOR]);
    if (args->given[OPTION_FOR] && allowed & ALLOWS(UNTIL))
        return fail(STATUS_USAGE, "For a window of that length, write --until '+%.100s'.",
                    args->given[OPTION_FOR]);
    for (Option option = 0; option < N_OPTIONS; option++)
        if (args->given[option] && !((allowed | ALLOWS_ALWAYS) & UINT64_C(1) << option))
            return fail(STATUS_USAGE, "--%s does not go with '%s'. See 'noshctl %s --help'.",
                        spec_of(option)->name, command, command);
    return STATUS_DONE;
}

void args_print_help(uint64_t allowed) {
    static const char *const headings[N_OPTIONS] = {
        [OPTION_EVERY] = "TIMING is one of",
        [OPTION_PAYLOAD] = "Options of the timer",
        [FIRST_RUNNER_OPTION] = "Options",
    };
    const char *heading = NULL;

    for (Option option = 0; option < N_OPTIONS; option++) {
        const OptionSpec *spec = spec_of(option);

        heading = headings[option] ? headings[option] : heading;
        if (!((allowed | ALLOWS_ALWAYS) & UINT64_C(1) << option) || !spec->help)
            continue;
        if (heading)
            printf("\n%s:\n", allowed & ALLOWS(AFTER) || option >= FIRST_RUNNER_OPTION
                                  ? heading
                                  : "With SCHEDULE");
        heading = NULL;
        printf("  --%s%-*s %s\n", spec->name, 21 - (int)strlen(spec->name), spec->argument,
               spec->help);
    }
}
