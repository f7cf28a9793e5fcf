/* noshctl(1): the table of commands, and the help that comes from it. */
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>

#include "base/nearest.h"
#include "base/text.h"
#include "commands.h"

#define RUNS (-1) /* as `most`: a name, and then a command after "--" */

typedef struct Command {
    const char *name, *operands, *help;
    Status (*run)(RpcClient *, const Args *);
    int least, most;
    uint64_t options;
    const char *example; /* NULL for one that only units run */
    const char *group;   /* the help only names it and those after it, under this heading */
} Command;

static const Command commands[] = {
    {"status", "", "Say what is on, and if all is well", command_status, 0, 0, ALLOWS(CHECK),
     "--check"},
    {"job list", "[GLOB]", "Show jobs, their last runs and problems", command_job_list, 0, 1, 0,
     "backup"},
    {"stop", "TIMER... [--for 2d]", "End a run now, or skip some days", command_stop, 1, INT_MAX,
     ALLOWS(FOR), "'zone*' --for 2d"},
    {"trigger", "TIMER [--for 5min]", "Run it now, or switch it on for a while", command_trigger, 1,
     1, ALLOWS(WAIT) | ALLOWS(FOR), "lawn --for 5min"},
    {"pause", "TIMER...", "Keep it from running until you resume it", command_pause, 1, INT_MAX, 0,
     "'zone*'"},
    {"resume", "TIMER...", "End a pause, or a stop with --for", command_resume, 1, INT_MAX, 0,
     "'zone*'"},
    {"report", "", "Sum up the past days, also as a web page", command_report, 0, 0,
     ALLOWS(SINCE) | ALLOWS(FILE) | ALLOWS(OUTPUT), "--since 90d --output report.html"},
    {"job add", "NAME TIMING -- COMMAND...", "Have systemd run COMMAND, across reboots",
     command_job_add, 1, RUNS, ALLOWS_BEFORE(N_JOB_OPTIONS),
     "backup --every 6h -- /usr/local/bin/backup --fast"},
    {"job remove", "NAME...", "Remove jobs, with their timers and units", command_job_remove, 1,
     INT_MAX, 0, "backup"},
    {"job check", "[FILE...]", "Show what job files say, and their errors", command_job_check, 0,
     INT_MAX, 0, "nosh-jobs.txt", "Job files"},
    {"job preview", "[FILE...]", "Show what job files would do, day by day", command_job_preview, 0,
     INT_MAX, ALLOWS(FROM) | ALLOWS(DAYS) | ALLOWS(RUN_TIME) | ALLOWS(SLEEP) | ALLOWS(OUTPUT),
     "nosh-jobs.txt --from 2027-05-01 --days 90"},
    {"job apply", "", "Make the jobs match the job files", command_job_apply, 0, 0, 0, ""},
    {"list", "[GLOB]", "List timers, soonest first", command_list, 0, 1, 0, "'photo*'", "Details"},
    {"show", "TIMER", "Show one timer", command_show, 1, 1, 0, "backup"},
    {"history", "[GLOB]", "Show or chart boots, runs and failures", command_history, 0, 1,
     ALLOWS(SINCE) | ALLOWS(CHART) | ALLOWS(FILE), "--chart"},
    {"calendar", "SCHEDULE", "Show a schedule's next times", command_calendar, 1, 1,
     ALLOWS(COUNT) | ALLOWS(FROM) | ALLOWS(UNTIL) | ALLOWS(EVERY) | ALLOWS(LOCATION),
     "sunset --until sunrise --location 47.37,8.54"},
    {"wake", "", "Show the next wake-up, or set the alarms", command_wake, 0, 0,
     ALLOWS(ARM) | ALLOWS(DISARM) | ALLOWS(NOTED) | ALLOWS(ALARM_PROGRAM) | ALLOWS(BOARD_ONLY) |
         ALLOWS(SET_CLOCK),
     "--disarm", "Power"},
    {"sleep", "", "Once idle, power off until a wake-up", command_sleep, 0, 0,
     ALLOWS(MAX_WAIT) | ALLOWS(AT_BOOT), "--max-wait 5min"},
    {"register", "NAME TIMING", "Add a timer; safe to repeat", command_register, 1, 1,
     ALLOWS_REGISTER_OPTIONS, "heat --every 5s", "Programs"},
    {"cancel", "TIMER...", "Remove timers", command_cancel, 1, INT_MAX, 0, "heat"},
    {"run", "NAME [TIMING] -- COMMAND...", "Run COMMAND here, until stopped", command_run, 2, RUNS,
     ALLOWS_BEFORE(FIRST_UNIT_OPTION) | ALLOWS(ONCE) | ALLOWS(FAILURE_STATUS) |
         ALLOWS(KEEP_RETRYING),
     "tick --every 5s -- printenv NOSH_DT_MS"},
    {"watch", "[GLOB]", "Print fires and messages as they come", command_watch, 0, 1,
     ALLOWS(COUNT) | ALLOWS(WATCH_TIMEOUT), "heat --count 3"},
    {"publish", "TOPIC [JSON]", "Send a message to watchers", command_publish, 1, 2, 0,
     "door '{\"open\":true}'"},
    {"advance", "DURATION", "Move a simulated daemon's clock", command_advance, 0, 1,
     ALLOWS(POWER_OFF) | ALLOWS(SET_DATE) | ALLOWS(SYNCHRONIZED) | ALLOWS(WAIT), "10h --off"},
    {"job starter", "", "Start jobs when due; nosh-jobs.service runs this", command_job_starter, 0,
     0, 0, NULL},
    {"job restore", "", "Make the units and timers again; the boot runs this", command_job_restore,
     0, 0, 0, NULL},
    {"job migrate", "", "Turn old units into files; an upgrade runs this", command_job_migrate, 0,
     0, 0, NULL},
    {"job off", "NAME", "Run a job's off; the job's units run this", command_job_off, 1, 1,
     ALLOWS(OFF) | ALLOWS(ONCE), NULL},
    {"job stopper", "", "End a job's run; the job's unit runs this", command_job_stopper, 0, 0, 0,
     NULL},
};

/* What people try first, and the command that does it. */
static const struct {
    const char *word, *advice;
} guesses[] = {
    {"start",
     "To run a job now, use 'noshctl trigger NAME'. To end a pause, use 'noshctl resume NAME'"},
    {"on", "To switch a thing on for a while, use 'noshctl trigger NAME --for 5min'"},
    {"off", "To switch a thing off now, use 'noshctl stop NAME'. To keep it off, use 'noshctl "
            "pause NAME'"},
    {"stop", "To end a job's run, use 'noshctl stop NAME'"},
    {"disable", "To keep a job from running, use 'noshctl pause NAME'"},
    {"enable", "To end a pause, use 'noshctl resume NAME'"},
    {"unpause", "To end a pause, use 'noshctl resume NAME'"},
    {"skip", "To pass over the runs of some time, use 'noshctl stop NAME --for 2d'"},
    {"remove", "To remove a job, use 'noshctl job remove NAME'. For a timer of a program, use "
               "'noshctl cancel NAME'"},
};

static void print_commands(void) {
    enum { COLUMN = 33 };
    bool is_in_group = false;

    puts("Usage: noshctl [COMMAND]. Its timers count the time while the power is off.\n");
    for (const Command *command = commands; command->example; command++) {
        is_in_group |= command->group != NULL;
        if (command->group)
            printf("\n%-10s %s", phrase("%s:", command->group).text, command->name);
        else if (is_in_group)
            printf(", %s", command->name);
        else
            printf("  %-*s %s\n", COLUMN, phrase("%s %s", command->name, command->operands).text,
                   command->help);
    }
    puts("\n\nSee 'noshctl COMMAND --help' and noshctl(1).");
}

static void print_help(const Command *command) {
    printf("Usage: noshctl %s %s\n\n%s.\n", command->name, command->operands, command->help);
    args_print_help(command->options);
    putchar('\n');
    if (strstr(command->operands, "TIMER"))
        puts(command->most > 1 && command->run != command_cancel
                 ? "A TIMER is a name, an id, or a glob in quotes."
                 : "A TIMER is a name or an id.");
    if (command->options & ALLOWS(EVERY))
        puts("A DURATION is like 250ms, 90, 1.5h or '1h 30min'.\n"
             "A SCHEDULE is like 05:00, 'Mon..Fri 07:30', '30 6 * * 1-5' or sunset-30min.");
    puts("Exit status: 0 done, 1 failed, 2 usage, 3 daemon unreachable, 4 no such timer.");
    if (command->example)
        printf("\nExample:\n  noshctl %s %s\n", command->name, command->example);
}

static void drop_words(Args *args, int count) {
    args->words += count;
    args->n_words -= count;
    args->dashes -= count;
}

/* Takes the command's name off the words. Prints an error if there is no such command. */
static const Command *take_command(Args *args) {
    TEXT(name, 100);
    Nearest nearest = {.typed = name.data};

    if (args->n_words == 0)
        return &commands[0];
    int length = strcmp(args->words[0], "job") == 0 && args->n_words > 1 ? 2 : 1;
    for (int i = 0; i < length; i++)
        text_printf(&name, "%s%s", i ? " " : "", args->words[i]);
    drop_words(args, length);
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (strcmp(name.data, commands[i].name) == 0)
            return &commands[i];
        if (commands[i].example)
            nearest_offer(&nearest, commands[i].name);
    }
    for (size_t i = 0; i < ARRAY_SIZE(guesses); i++) {
        if (strcmp(args->words[-1], guesses[i].word) == 0) {
            fail(STATUS_USAGE, "Unknown command '%s'. %s.", name.data, guesses[i].advice);
            return NULL;
        }
    }
    if (strcmp(args->words[-length], "job") == 0)
        fail(STATUS_USAGE,
             "Use 'noshctl job add', 'job list', 'job remove', 'job check' or 'job apply'.");
    else if (nearest_is_close(&nearest))
        fail(STATUS_USAGE, "Unknown command '%s'. Did you mean '%s'?", name.data, nearest.best);
    else
        fail(STATUS_USAGE, "Unknown command '%s'. See 'noshctl --help'.", name.data);
    return NULL;
}

static Status check_operands(const Command *command, const Args *args) {
    int most = command->most == RUNS ? 1 : command->most;
    int given = command->most == RUNS ? args->dashes : args->n_words;
    bool split_duration =
        given > most && isdigit((unsigned char)args->words[most][0]) &&
        (args->given[OPTION_EVERY] || args->given[OPTION_AFTER] || command->run == command_advance);

    if (given > most && command->run == command_trigger &&
        isdigit((unsigned char)*args->words[args->n_words - 1]))
        return fail(STATUS_USAGE,
                    "To run it for a time, write: noshctl trigger %.100s --for %.100s",
                    args->words[0], args->words[args->n_words - 1]);
    if (given > most && command->run == command_status)
        return fail(STATUS_USAGE, "'status' is about the whole device. Write: noshctl show %.100s",
                    args->words[0]);
    if (given > most && (args->given[OPTION_AT] || command->run == command_calendar))
        return fail(STATUS_USAGE,
                    "'%.100s' is one word too many. Put a schedule in quotes, as in 'Sat 05:00'.",
                    args->words[most]);
    if (given > most)
        return fail(STATUS_USAGE, "'%.100s' is one word too many.%s Usage: noshctl %s %s",
                    args->words[most], split_duration ? " Quote a duration that has spaces." : "",
                    command->name, command->operands);
    int least = command->most == RUNS && args->given[OPTION_ON] ? 1 : command->least;
    if (args->n_words == 1 && command->most == RUNS && least > 1 && args->given[OPTION_OFF])
        return fail(STATUS_USAGE,
                    "--off needs something to undo. Give --on, or a command after '--'.");
    if (args->n_words < least || (command->most == RUNS && given < 1))
        return fail(STATUS_USAGE, "Something is missing. Usage: noshctl %s %s%s", command->name,
                    command->operands,
                    command->options & ALLOWS(AFTER)
                        ? ", where TIMING is --every DURATION, --after DURATION or --at SCHEDULE."
                        : "");
    return args_check_allowed(args, command->options, command->name);
}

static Status run(Args *args) {
    static RpcClient rpc;

    if (args->n_words > 0 && strcmp(args->words[0], "help") == 0) {
        args->given[OPTION_HELP] = "";
        drop_words(args, 1);
    }
    if (args->given[OPTION_VERSION]) {
        puts("noshctl " NOSH_VERSION);
        return STATUS_DONE;
    }
    if (args->given[OPTION_HELP] &&
        (args->n_words == 0 || (args->n_words == 1 && strcmp(args->words[0], "job") == 0))) {
        print_commands();
        return STATUS_DONE;
    }
    const Command *command = take_command(args);
    if (command && args->given[OPTION_HELP]) {
        print_help(command);
        return STATUS_DONE;
    }
    if (!command || check_operands(command, args) != STATUS_DONE)
        return STATUS_USAGE;
    rpc_init(&rpc, args->given[OPTION_SOCKET]);
    Status status = command->run(&rpc, args);
    rpc_disconnect(&rpc);
    return status;
}

int main(int argc, char **argv) {
    Args args;

    ensure_standard_fds();
    Status status = args_parse(&args, argc, argv);

    if (status == STATUS_DONE)
        status = run(&args);
    if (fflush(stdout) != 0 || ferror(stdout))
        status = fail(STATUS_FAILED, "Cannot write the output: %s.", strerror(errno));
    return (int)status;
}
