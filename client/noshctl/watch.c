/* `noshctl watch`. */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <time.h>

#include "base/now.h"
#include "calendar/date.h"
#include "commands.h"
#include "common/phrases.h"
#include "common/print.h"
#include "wire/compact.h"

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
