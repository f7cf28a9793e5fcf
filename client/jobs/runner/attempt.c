#include "jobs/runner/attempt.h"

#include "base/now.h"
#include "calendar/date.h"
#include "jobs/runner/warden.h"
#include "wire/compact.h"

static void export_fire(const json_t *fire) {
    static const char *const variables[][2] = {
        {"NOSH_DT_MS", "dt_ms"},     {"NOSH_AGE_MS", "age_ms"},   {"NOSH_SKIPPED", "skipped"},
        {"NOSH_ATTEMPT", "attempt"}, {"NOSH_PAYLOAD", "payload"}, {"NOSH_ID", "id"},
        {"NOSH_LEFT_MS", "left_ms"},
    };

    int64_t slot_ms = field_int(fire, "slot_unix_ms"), until_ms = field_int(fire, "until_unix_ms");

    setenv("NOSH_TIMER", field_string(fire, "name"), true);
    date_reload_zone(&(ZoneStamp){0});
    setenv("NOSH_SLOT", slot_ms ? date_iso(slot_ms).text : "", true);
    setenv("NOSH_UNTIL", until_ms ? date_iso(until_ms).text : "", true);
    setenv("NOSH_CATCHUP", field_bool(fire, "catchup") ? "1" : "0", true);
    for (size_t i = 0; i < ARRAY_SIZE(variables); i++) {
        json_t *field = json_object_get(fire, variables[i][1]);
        TEXT(value, PAYLOAD_BYTES_MAX + 1);

        if (field && !json_is_null(field))
            compact_json(&value, field);
        setenv(variables[i][0], value.data, true);
    }
}

/* The warden's end shows as SIGCHLD. No other event can come while this fire is in flight. */
static Result await_end(Rpc *rpc, const Warden *warden, Signals *signals) {
    while (!signals->stopping && !warden_has_ended(warden)) {
        CLEANUP(json_release) json_t *event = NULL;

        if (rpc_next_event(rpc, signals->fd, &event) != STATUS_DONE)
            return RESULT_LOST_DAEMON;
        if (field_is(event, "method", "closed"))
            return RESULT_CLOSED;
        signals_pass_users(signals, warden->group);
    }
    return RESULT_EXITED;
}

static Attempt run_continuous(Rpc *rpc, const Command *command, Signals *signals, int64_t left_ms) {
    int64_t timeout_ms = command->timeout_ms;
    bool may_time_out = timeout_ms > 0 && timeout_ms < left_ms;
    int64_t end_us = clock_us(CLOCK_BOOTTIME) + (may_time_out ? timeout_ms : left_ms) * US_PER_MS;
    Warden warden;

    if (!warden_start(&warden, command->argv, end_us, signals))
        return (Attempt){RESULT_EXITED, EXIT_FAILURE};
    Attempt attempt = {await_end(rpc, &warden, signals)};
    bool is_time = clock_us(CLOCK_BOOTTIME) >= end_us;

    attempt.code = warden_finish(&warden);
    signals_take(signals, 0, 0); /* the signal that ended it, if noshctl was sent that too */
    signals_take(signals, 0, 0); /* and the SIGCHLD */
    if (is_time && attempt.result != RESULT_LOST_DAEMON)
        attempt.result = may_time_out ? RESULT_TIMED_OUT : RESULT_RAN_OUT;
    else if (attempt.result == RESULT_EXITED && signals->stopping)
        attempt.result = RESULT_STOPPED;
    if (attempt.result == RESULT_TIMED_OUT)
        child_report_timeout(command->argv[0], timeout_ms);
    return attempt;
}

Attempt attempt_run(Rpc *rpc, const Command *command, Signals *signals, const json_t *fire) {
    export_fire(fire);
    if (field_bool(fire, "continuous"))
        return run_continuous(rpc, command, signals, field_int(fire, "left_ms"));
    return (Attempt){RESULT_EXITED, child_run(command->argv, command->timeout_ms, signals)};
}
