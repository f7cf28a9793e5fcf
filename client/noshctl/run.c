/* `noshctl run`. With --once it can return any exit status of its command. */
#include "jobs/runner/run.h"

#include "commands.h"
#include "wire/compact.h"

Status command_run(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = NULL;
    bool once = args->given[OPTION_ONCE], registers = false;
    int exit_code = 0;

    if (args->given[OPTION_FAILURE_STATUS] && (!once || args->number[OPTION_FAILURE_STATUS] > 255))
        return fail(STATUS_USAGE, "--failure-status goes with --once, and is from 0 to 255.");
    for (Option option = 0; option < FIRST_RUNNER_OPTION; option++)
        registers |= args->given[option] && option != OPTION_HOLD;
    Status status =
        registers ? args_registration(args, &params) : args_timer(args->words[0], &params);
    if (status != STATUS_DONE)
        return status;
    if (registers)
        json_object_set_new(params, "hold", json_true());

    Runner runner = {{args->words + 1, args->number[OPTION_TIMEOUT], once},
                     registers ? "register" : "show",
                     params,
                     args->words[0]};
    status = runner_run(rpc, &runner, &exit_code);
    if (status != STATUS_DONE || !once || exit_code == 0)
        return status;
    return (Status)(args->given[OPTION_FAILURE_STATUS] ? args->number[OPTION_FAILURE_STATUS]
                                                       : exit_code);
}
