#include "commands.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/print.h"
#include "job/unit.h"
#include "wire/compact.h"
#include "wire/date.h"

static Status call_on_timer(Rpc *rpc, const char *method, const char *word, json_t **timer) {
    json_t *params = NULL;

    if (args_timer(word, &params) != STATUS_DONE)
        return STATUS_USAGE;
    if (rpc->patient)
        json_object_set_new(params, "wait", json_true());
    return rpc_report(rpc, rpc_call(rpc, method, params, timer), method, word);
}

Status command_status(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    Status status = rpc_call(rpc, "status", json_object(), &result);

    if (status == STATUS_DONE && !printed_as_json(args, result))
        print_status(result);
    return rpc_report(rpc, status, "get", "the status");
}

/* The parameters of `list` and `watch`, or NULL. */
static json_t *match_params(const Args *args) {
    json_t *params = json_pack("{ss}", "match", args->n_words > 0 ? args->words[0] : "*");

    if (!params)
        fail(STATUS_USAGE, "The pattern '%.100s' is not UTF-8.", args->words[0]);
    return params;
}

typedef struct Listing {
    Row *rows;
    size_t count, capacity;
} Listing;

static bool listing_add(Listing *listing, const Args *args, json_t *timer) {
    if (args->given[OPTION_JSON]) {
        putchar(listing->count++ ? ',' : '[');
        print_json(timer, "");
        return true;
    }
    if (listing->count == listing->capacity) {
        listing->capacity = 2 * listing->capacity + LIST_PAGE_MAX;
        Row *rows = reallocarray(listing->rows, listing->capacity, sizeof(Row));
        if (!rows)
            return false;
        listing->rows = rows;
    }
    listing->rows[listing->count++] = print_row_of(timer);
    return true;
}

static Status fetch_pages(Rpc *rpc, const Args *args, json_t *params, Listing *listing) {
    for (bool more = true; more;) {
        CLEANUP(json_release) json_t *page = NULL;
        Status status = rpc_call(rpc, "list", json_incref(params), &page);
        json_t *timer;
        size_t i;

        if (status != STATUS_DONE)
            return rpc_report(rpc, status, "list", "the timers");
        json_array_foreach (json_object_get(page, "timers"), i, timer) {
            if (!listing_add(listing, args, timer))
                return fail(STATUS_FAILED, "Cannot list the timers: %s.", strerror(ENOMEM));
            json_object_set(params, "after_id", json_object_get(timer, "id"));
        }
        more = field_bool(page, "more");
    }
    return STATUS_DONE;
}

Status command_list(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = match_params(args);
    Listing listing = {0};
    Status status = params ? fetch_pages(rpc, args, params, &listing) : STATUS_USAGE;

    if (status == STATUS_DONE && args->given[OPTION_JSON])
        puts(listing.count > 0 ? "]" : "[]");
    else if (status == STATUS_DONE)
        print_list(listing.rows, listing.count, args->words[0]);
    free(listing.rows);
    return status;
}

Status command_show(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = call_on_timer(rpc, "show", args->words[0], &timer);

    if (status == STATUS_DONE && !printed_as_json(args, timer))
        print_timer(timer);
    return status;
}

Status command_register(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *params = NULL;
    CLEANUP(json_release) json_t *timer = NULL;

    if (args_registration(args, &params) != STATUS_DONE)
        return STATUS_USAGE;
    Status status = rpc_call(rpc, "register", json_incref(params), &timer);
    if (status == STATUS_DONE && !printed_as_json(args, timer))
        print_change(field_bool(timer, "created") ? "Registered" : "Updated", timer);
    return rpc_report(rpc, status, "register", args->words[0]);
}

static Status cancel_one(Rpc *rpc, const Args *args, const char *word) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = call_on_timer(rpc, "cancel", word, &timer);
    const char *name = field_string(timer, "name");

    if (status == STATUS_DONE && !printed_as_json(args, timer))
        printf("Cancelled %s, at the age of %s.\n", name,
               duration_brief(field_int(timer, "age_ms")).text);
    if (status == STATUS_DONE && unit_job_exists(name))
        fail(status,
             "%s is a job, and its units are still installed. Remove them with 'noshctl job remove "
             "%s'.",
             name, name);
    return status;
}

static Status change_one(Rpc *rpc, const Args *args, const char *word, const char *method,
                         const char *verb) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = call_on_timer(rpc, method, word, &timer);

    if (status == STATUS_DONE && !printed_as_json(args, timer))
        print_change(verb, timer);
    return status;
}

static Status pause_one(Rpc *rpc, const Args *args, const char *word) {
    return change_one(rpc, args, word, "pause", "Paused");
}

static Status resume_one(Rpc *rpc, const Args *args, const char *word) {
    return change_one(rpc, args, word, "resume", "Resumed");
}

Status command_cancel(Rpc *rpc, const Args *args) {
    return for_each_word(rpc, args, cancel_one);
}

Status command_pause(Rpc *rpc, const Args *args) {
    return for_each_word(rpc, args, pause_one);
}

Status command_resume(Rpc *rpc, const Args *args) {
    return for_each_word(rpc, args, resume_one);
}

Status command_trigger(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *timer = NULL;

    if (!args->given[OPTION_WAIT])
        return change_one(rpc, args, args->words[0], "trigger", "Triggered");
    rpc->patient = true;
    Status status = call_on_timer(rpc, "trigger", args->words[0], &timer);
    const char *name = field_string(timer, "name");
    if (status != STATUS_DONE)
        return status;
    if (!printed_as_json(args, timer) && field_bool(timer, "ok"))
        printf("Triggered %s, and the fire was accepted.\n", name);
    if (!field_bool(timer, "ok"))
        return fail(
            STATUS_FAILED,
            "The fire of %s failed, or the timer was removed. See 'journalctl NOSH_TIMER=%s'.",
            name, name);
    return STATUS_DONE;
}

static Status print_next_event(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *event = NULL;
    Status status = rpc_next_event(rpc, -1, &event);
    json_t *params = json_object_get(event, "params");

    if (status != STATUS_DONE)
        return rpc_report(rpc, status, "go on", "watching");
    json_object_set(params, "event", json_object_get(event, "method"));
    if (!printed_as_json(args, params))
        print_event(field_string(event, "method"), params);
    return fflush(stdout) == 0 ? STATUS_DONE : STATUS_FAILED;
}

Status command_watch(Rpc *rpc, const Args *args) {
    int64_t left = args->given[OPTION_COUNT] ? args->number[OPTION_COUNT] : NEVER;
    json_t *params = match_params(args);
    Status status = params
                        ? rpc_report(rpc, rpc_call(rpc, "watch", params, NULL), "watch", "events")
                        : STATUS_USAGE;

    if (status == STATUS_DONE && isatty(STDOUT_FILENO) && !args->given[OPTION_JSON])
        puts("Watching. Press Ctrl-C to stop.");
    for (; status == STATUS_DONE && left > 0; left--)
        status = print_next_event(rpc, args);
    return status;
}

Status command_publish(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    const char *topic = args->words[0];
    json_t *data = NULL;

    if (args_check_name("topic", topic) != STATUS_DONE ||
        args_json("The data", args->n_words > 1 ? args->words[1] : "null", &data) != STATUS_DONE)
        return STATUS_USAGE;
    Status status =
        rpc_call(rpc, "publish", json_pack("{ssso}", "topic", topic, "data", data), &result);
    int64_t receivers = field_int(result, "receivers");
    if (status == STATUS_DONE && !printed_as_json(args, result))
        printf("Published %s to %" PRId64 " watcher%s.\n", topic, receivers, plural(receivers));
    return rpc_report(rpc, status, "publish", topic);
}

static Status set_date(Rpc *rpc, const Args *args) {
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

Status command_advance(Rpc *rpc, const Args *args) {
    CLEANUP(json_release) json_t *result = NULL;
    bool off = args->given[OPTION_OFF] != NULL;
    int64_t ms;

    if (args->given[OPTION_SET_DATE] && args->n_words == 0 && !off)
        return set_date(rpc, args);
    if (args->given[OPTION_SET_DATE] || args->given[OPTION_SYNCHRONIZED] || args->n_words == 0)
        return fail(STATUS_USAGE,
                    "Give either DURATION [--off], or --set-date WHEN [--synchronized].");
    if (args_duration("The duration", args->words[0], &ms) != STATUS_DONE)
        return STATUS_USAGE;
    Status status =
        rpc_call(rpc, "advance", json_pack("{sIsb}", "ms", (json_int_t)ms, "off", off), &result);
    if (status == STATUS_DONE && !printed_as_json(args, result))
        printf("Advanced by %s%s.\n", duration_exact(ms).text, off ? ", with the power off" : "");
    return rpc_report(rpc, status, "advance", "the clock");
}
