/* `noshctl show`. */
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>

#include "calendar/date.h"
#include "commands.h"
#include "common/phrases.h"
#include "common/print.h"
#include "job_list.h"
#include "jobs/finished.h"
#include "wire/compact.h"

static void print_options(const json_t *timer) {
    static const char *const durations[][2] = {
        {"Max gap", "max_gap_ms"}, {"Deadline", "deadline_ms"}, {"Accuracy", "accuracy_ms"}};
    json_t *payload = json_object_get(timer, "payload");

    for (size_t i = 0; i < ARRAY_SIZE(durations); i++) {
        const json_t *value = json_object_get(timer, durations[i][1]);
        if (json_integer_value(value) > 0 || (i == 0 && json_is_integer(value)))
            print_line(durations[i][0], "%s", duration_exact(json_integer_value(value)).text);
    }
    if (json_is_integer(json_object_get(timer, "retries")))
        print_line("Retries", "at most %" PRId64 " for each slot", field_int(timer, "retries"));
    if (json_is_boolean(json_object_get(timer, "log")))
        print_line("Log", "%s", field_bool(timer, "log") ? "every fire" : "nothing");
    if (payload && !json_is_null(payload)) {
        printf("%11s: ", "Payload");
        print_json(payload, "\n");
    }
}

static void print_attempts(const json_t *timer, const char *reason) {
    const json_t *last = json_object_get(timer, "last");
    bool timed = json_is_integer(json_object_get(last, "took_ms"));
    int64_t failing = field_int(timer, "failing");

    if (json_is_object(last))
        print_line("Last run", "%s%s%s", phrase_last(timer).text, timed ? ", after " : "",
                   timed ? phrase_duration(last, "took_ms").text : "");
    if (field_int(timer, "missed") > 0)
        print_line("Missed", "the last %" PRId64 " slot%s", field_int(timer, "missed"),
                   plural(field_int(timer, "missed")));
    if (field_int(timer, "unmet") > 0)
        print_line("Unmet", "the last %" PRId64 " slot%s%s%s", field_int(timer, "unmet"),
                   plural(field_int(timer, "unmet")),
                   *field_string(timer, "unmet_note") ? ": " : "",
                   field_string(timer, "unmet_note"));
    if (failing > 0)
        print_line("Failing", "%" PRId64 " time%s in a row%s", failing, plural(failing),
                   field_bool(timer, "gave_up") ? ", and gave up a slot" : "");
    if (*reason)
        print_line("Reason", "%s", reason);
}

static void print_timer(RpcClient *rpc, const json_t *timer) {
    CLEANUP(history_cache_free) HistoryCache history = {rpc};
    const struct passwd *owner = getpwuid((uid_t)field_int(timer, "owner"));
    int64_t closes_ms = field_int(timer, "closes_unix_ms");

    print_line("Timer", "%s (id %" PRId64 ")", field_string(timer, "name"), field_int(timer, "id"));
    print_line("Schedule", "%s%s", phrase_schedule(timer, false).text,
               field_bool(timer, "transient") ? ", transient"
               : field_bool(timer, "wake")    ? ", and wakes the device"
                                              : "");
    if (*field_string(timer, "location"))
        print_line("Location", "%s", field_string(timer, "location"));
    if (*field_string(timer, "until"))
        print_line("Window", "%s%s", closes_ms ? "open until " : "closed",
                   closes_ms ? date_plain(closes_ms).text : "");
    print_line("State", "%s", phrase_state(timer).text);
    print_line("Delivery", "%s",
               !field_bool(timer, "hold")        ? "plain"
               : listed_timer_is_unserved(timer) ? "held, no handler now"
                                                 : "held, being served");
    print_line("Owner", "%s (uid %" PRId64 ")", owner ? owner->pw_name : "-",
               field_int(timer, "owner"));
    print_line("Age", "%s, of which %s is owed", phrase_duration(timer, "age_ms").text,
               phrase_duration(timer, "owed_ms").text);
    print_line("Fires",
               "%" PRId64 " (%" PRId64 " skipped, %" PRId64 " dropped, %" PRId64 " failed)",
               field_int(timer, "fires"), field_int(timer, "skipped"), field_int(timer, "dropped"),
               field_int(timer, "failed"));
    if (field_int(timer, "late_us") > 0)
        print_line("Lateness", "%s at the last live fire",
                   duration_brief_us(field_int(timer, "late_us")).text);
    print_attempts(timer, field_int(timer, "failing") > 0
                              ? history_cache_reason(&history, field_string(timer, "name"))
                              : "");
    print_options(timer);
}

Status command_show(RpcClient *rpc, const Args *args) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = call_on_timer(rpc, "show", args->words[0], &timer);

    if (status == STATUS_DONE && !printed_as_json(args, timer)) {
        print_timer(rpc, timer);
        job_print_details(rpc, timer);
    }
    return status;
}
