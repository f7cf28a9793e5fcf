/*
 * `noshctl run` and `noshctl job off`, which are what a job's units start. With --once, `run`
 * returns its command's exit status.
 */
#include "commands.h"
#include "jobs/command_words.h"
#include "jobs/machine.h"
#include "jobs/runner/runner.h"
#include "jobs/validate.h"
#include "operands.h"
#include "wire/compact.h"

/* The words of a command that has been checked; none if the option was not given. */
static Strings words_of(const Args *args, Option option) {
    return command_split(args->given[option] ? args->given[option] : "", &(ErrorMessage){0});
}

/* The variable is taken away, so that a `noshctl run` within the job's command does not use it. */
static Switcher switcher_of(const RpcClient *rpc, const Args *args, char **off) {
    const char *directory = getenv(SWITCH_VARIABLE), *setup_text = getenv(SETUP_VARIABLE);
    static Path copy;
    Text text = text_on(copy.text, sizeof(copy.text));

    text_add(&text, directory ? directory : "");
    int64_t setup = setup_text ? strtoll(setup_text, NULL, 10) : 0;

    unsetenv(SETUP_VARIABLE);
    unsetenv(SWITCH_VARIABLE);
    setenv("NOSH_TIMER", args->words[0], true);
    return (Switcher){args->words[0],
                      rpc->path,
                      off ? switch_identity(args->given[OPTION_OFF], setup) : 0,
                      off,
                      *copy.text ? copy.text : NULL,
                      .daemon_fd = -1};
}

Status command_job_off(RpcClient *rpc, const Args *args) {
    CLEANUP(strings_free) Strings off = words_of(args, OPTION_OFF);
    Switcher switcher = switcher_of(rpc, args, off.all);

    if (!off.all || !switcher.directory ||
        args_check_name("job name", switcher.name) != STATUS_DONE)
        return fail(STATUS_USAGE, "Only a job's units run this. Use 'noshctl pause' to end a run.");
    return switcher_off_alone(&switcher, args->given[OPTION_ONCE]) ? STATUS_DONE : STATUS_FAILED;
}

Status command_run(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = NULL;
    bool once = args->given[OPTION_ONCE], registers = false;
    int exit_code = 0;
    OptionError error;

    if (args->given[OPTION_FAILURE_STATUS] && !once)
        return fail(STATUS_USAGE, "--failure-status goes with --once.");
    for (Option option = 0; option < FIRST_RUNNER_OPTION; option++)
        registers |= args->given[option] && option != OPTION_HOLD;
    if (!validate_steps(&args->job, registers, &error) ||
        (!args->given[OPTION_FAILURE_STATUS] && !locate_check_switching(&args->job, &error.why)))
        return fail(STATUS_USAGE, "%s", error.why.text);
    Status status =
        registers ? args_registration(rpc, args, &params) : args_timer(args->words[0], &params);
    if (status != STATUS_DONE)
        return status;
    if (registers)
        json_object_set_new(params, "hold", json_true());

    CLEANUP(strings_free) Strings on = words_of(args, OPTION_ON);
    CLEANUP(strings_free) Strings off = words_of(args, OPTION_OFF);
    CLEANUP(strings_free) Strings condition = words_of(args, OPTION_CONDITION);
    Switcher switcher = switcher_of(rpc, args, off.all);
    /* Only a job's unit gives --failure-status. A timer that is merely served keeps its retries. */
    bool is_job = registers || args->given[OPTION_FAILURE_STATUS];
    Runner runner = {{.argv = args->n_words > 1 ? args->words + 1 : NULL,
                      .on = on.all,
                      .condition = condition.all,
                      .switcher = off.all ? &switcher : NULL,
                      .timeout_ms = max64(0, args->number[OPTION_TIMEOUT]),
                      .once = once,
                      .ends_if_hung = is_job && !args->given[OPTION_TIMEOUT],
                      .has_one_try = is_job && !args->given[OPTION_RETRIES] &&
                                     !args->given[OPTION_KEEP_RETRYING]},
                     registers ? "register" : "show",
                     params,
                     args->words[0]};
    status = runner_run(rpc, &runner, &exit_code);
    if (status != STATUS_DONE || !once || exit_code == 0)
        return status;
    return (Status)(args->given[OPTION_FAILURE_STATUS] ? args->number[OPTION_FAILURE_STATUS]
                                                       : exit_code);
}
