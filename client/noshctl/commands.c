#include "commands.h"

#include <inttypes.h>
#include <stdio.h>

#include "calendar/date.h"
#include "common/phrases.h"
#include "common/print.h"
#include "jobs/holds.h"
#include "jobs/store.h"
#include "shared/schedule_summary.h"
#include "wire/compact.h"

Status command_register(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = NULL;
    CLEANUP(json_release) json_t *timer = NULL;

    Status status = args_registration(rpc, args, &params);

    if (status != STATUS_DONE)
        return status;
    status = rpc_call(rpc, "register", json_incref(params), &timer);
    if (status == STATUS_DONE && !printed_as_json(args, timer)) {
        print_change(field_bool(timer, "created") ? "Registered" : "Updated", timer);
        schedule_summary_print_for(timer);
    }
    return rpc_report(rpc, status, "register", args->words[0]);
}

static Status cancel_one(RpcClient *rpc, const Args *args, const char *word) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = call_on_timer(rpc, "show", word, &timer);

    if (status != STATUS_DONE ||
        (status = args_check_no_job(rpc, timer, field_string(timer, "name"), true)) != STATUS_DONE)
        return status;
    CLEANUP(json_release) json_t *last = NULL;

    status = call_on_timer(rpc, "cancel", word, &last);
    if (status == STATUS_DONE && !printed_as_json(args, last))
        printf("Cancelled %s, at the age of %s.\n", field_string(last, "name"),
               duration_brief(field_int(last, "age_ms")).text);
    return status;
}

Status command_cancel(RpcClient *rpc, const Args *args) {
    return for_each_word(rpc, args, cancel_one);
}

Status command_publish(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    const char *topic = args->words[0];
    ErrorMessage why;

    if (args_check_name("topic", topic) != STATUS_DONE)
        return STATUS_USAGE;
    json_t *data = read_json("The data", args->n_words > 1 ? args->words[1] : "null", &why);
    if (!data)
        return fail(STATUS_USAGE, "%s", why.text);
    Status status =
        rpc_call(rpc, "publish", json_pack("{ssso}", "topic", topic, "data", data), &result);
    int64_t receivers = field_int(result, "receivers");
    if (status == STATUS_DONE && !printed_as_json(args, result))
        printf("Published %s to %" PRId64 " watcher%s.\n", topic, receivers, plural(receivers));
    return rpc_report(rpc, status, "publish", topic);
}

static Status set_date(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    bool synchronized = args->given[OPTION_SYNCHRONIZED] != NULL;
    int64_t unix_ms = args->number[OPTION_SET_DATE];
    json_t *params =
        json_pack("{sIsb}", "unix_ms", (json_int_t)unix_ms, "synchronized", synchronized);
    Status status = rpc_call(rpc, "set_date", params, &result);

    if (status == STATUS_DONE && !printed_as_json(args, result))
        printf("Set the date to %s%s.\n", date_plain(unix_ms).text,
               synchronized ? ", synchronized" : "");
    return rpc_report(rpc, status, "set", "the date");
}

typedef struct Unanswered {
    JobList jobs;
    bool any;
} Unanswered;

/* The simulated clock stands still, so a fire that has been out for a while is from before. */
static Status note_unanswered(json_t *timer, void *context) {
    Unanswered *self = context;

    if (listed_timer_is_continuous(timer))
        return STATUS_DONE;
    if (field_is(timer, "state", "running"))
        self->any |= field_int(timer, "running_ms") == 0;
    else if (field_is(timer, "state", "due"))
        self->any |= timer_has_handler(timer, &self->jobs);
    return STATUS_DONE;
}

static Status await_answers(RpcClient *rpc) {
    Unanswered unanswered = {0};
    Status status;

    jobs_read(&unanswered.jobs, "*", rpc->path, JOBS_OF_ALL);
    rpc_watch_changes(rpc, "*");
    do {
        CLEANUP(json_release) json_t *all = json_object();

        unanswered.any = false;
        status = rpc_each_timer(rpc, all, note_unanswered, &unanswered);
    } while (status == STATUS_DONE && unanswered.any && rpc_await_change(rpc, NULL, NEVER));
    job_list_free(&unanswered.jobs);
    return status == STATUS_DONE && unanswered.any
               ? rpc_report(rpc, STATUS_UNREACHABLE, "wait for", "the handlers")
               : status;
}

static Status advance(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    bool off = args->given[OPTION_POWER_OFF] != NULL;
    int64_t ms;
    ErrorMessage why;

    if (args->given[OPTION_SET_DATE] && args->n_words == 0 && !off)
        return set_date(rpc, args);
    if (args->given[OPTION_SET_DATE] || args->given[OPTION_SYNCHRONIZED] || args->n_words == 0)
        return fail(STATUS_USAGE,
                    "Give either DURATION [--off], or --set-date WHEN [--synchronized].");
    if (!read_duration("The duration", args->words[0], 0, &ms, &why))
        return fail(STATUS_USAGE, "%s", why.text);
    Status status =
        rpc_call(rpc, "advance", json_pack("{sIsb}", "ms", (json_int_t)ms, "off", off), &result);
    if (status == STATUS_DONE && !printed_as_json(args, result))
        printf("Advanced by %s%s.\n", duration_exact(ms).text, off ? ", with the power off" : "");
    return rpc_report(rpc, status, "advance", "the clock");
}

Status command_advance(RpcClient *rpc, const Args *args) {
    Status status = advance(rpc, args);

    return status == STATUS_DONE && args->given[OPTION_WAIT] ? await_answers(rpc) : status;
}
