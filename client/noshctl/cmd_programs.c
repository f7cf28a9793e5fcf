/* The commands for programs and their tests: register, cancel, publish, advance and watch. */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <time.h>

#include "base/now.h"
#include "calendar/date.h"
#include "commands.h"
#include "jobs/health.h"
#include "jobs/job_store.h"
#include "operands.h"
#include "print.h"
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
        print_outlook(timer);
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

static void add_fire(Text *out, const json_t *fire) {
    int64_t skipped = field_int(fire, "skipped");

    text_printf(out, "  dt %s%s", duration_exact(field_int(fire, "dt_ms")).text,
                field_bool(fire, "catchup") ? ", catch-up" : "");
    if (field_int(fire, "slot_unix_ms") > 0)
        text_printf(out, ", for %s", date_plain(field_int(fire, "slot_unix_ms")).text);
    if (field_int(fire, "left_ms") > 0)
        text_printf(out, ", %s left", phrase_duration(fire, "left_ms").text);
    if (skipped > 0)
        text_printf(out, ", %" PRId64 " slot%s skipped", skipped, plural(skipped));
    if (field_int(fire, "attempt") > 1)
        text_field(out, ", attempt ", field_int(fire, "attempt"));
}

static void print_event(const char *kind, const json_t *params) {
    bool is_message = strcmp(kind, "message") == 0;
    json_t *data = json_object_get(params, is_message ? "data" : "payload");
    char clock[16] = "";
    struct tm parts;
    TEXT(text, 2 * KIB);

    if (localtime_r(&(time_t){time(NULL)}, &parts))
        strftime(clock, sizeof(clock), "%H:%M:%S", &parts);
    text_printf(&text, "%s %-7s %s", clock, kind,
                field_string(params, is_message ? "topic" : "name"));
    if (strcmp(kind, "fire") == 0)
        add_fire(&text, params);
    else if (strcmp(kind, "expired") == 0)
        text_printf(&text, "  %s late", duration_brief_us(field_int(params, "late_us")).text);
    else if (strcmp(kind, "lost") == 0)
        text_printf(&text, "%" PRId64 " that were not read in time", field_int(params, "count"));
    if (data && !json_is_null(data)) {
        text_add(&text, "  ");
        compact_json(&text, data);
    }
    print_text(text.data, "\n");
}

static Status print_next_event(RpcClient *rpc, const Args *args, int64_t end_ms, int64_t *count) {
    CLEANUP(json_release) json_t *event = NULL;
    Status status = rpc_poll_event(rpc, -1, timeout_until(end_ms), &event);
    json_t *params = json_object_get(event, "params");

    if (status != STATUS_DONE || !event)
        return rpc_report(rpc, status, "go on", "watching");
    ++*count;
    json_object_set(params, "event", json_object_get(event, "method"));
    if (!printed_as_json(args, params))
        print_event(field_string(event, "method"), params);
    return fflush(stdout) == 0 ? STATUS_DONE : STATUS_FAILED;
}

Status command_watch(RpcClient *rpc, const Args *args) {
    int64_t count = 0, wanted = args->given[OPTION_COUNT] ? args->number[OPTION_COUNT] : NEVER;
    int64_t end_ms = args->given[OPTION_WATCH_TIMEOUT]
                         ? monotonic_ms() + args->number[OPTION_WATCH_TIMEOUT]
                         : NEVER;
    json_t *params = args_match(args);
    Status status = params
                        ? rpc_report(rpc, rpc_call(rpc, "watch", params, NULL), "watch", "events")
                        : STATUS_USAGE;

    /* A script waits for this line before it causes the events. */
    if (status == STATUS_DONE)
        fputs(isatty(STDERR_FILENO) ? "Watching. Press Ctrl-C to stop.\n" : "Watching.\n", stderr);
    while (status == STATUS_DONE && count < wanted && monotonic_ms() < end_ms)
        status = print_next_event(rpc, args, end_ms, &count);
    if (status == STATUS_DONE && count < wanted && wanted != NEVER)
        return fail(STATUS_FAILED, "Only %jd of %jd events came within %s.", (intmax_t)count,
                    (intmax_t)wanted, duration_exact(args->number[OPTION_WATCH_TIMEOUT]).text);
    return status;
}
