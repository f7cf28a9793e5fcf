#include "jobs/runner/attempt.h"

#include "base/now.h"
#include "calendar/date.h"
#include "jobs/runner/supervisor.h"
#include "wire/compact.h"

enum { REPORT_TRIES = 50, REPORT_RETRY_US = 100000 };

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

/* The supervisor's end shows as SIGCHLD. No other event can come while this fire is in flight. */
static EndCause await_end(RpcClient *rpc, Supervisor *supervisor, Signals *signals) {
    while (!signals->stopping && !supervisor_has_ended(supervisor)) {
        CLEANUP(json_release) json_t *event = NULL;

        if (rpc_next_event(rpc, signals->fd, &event) != STATUS_DONE)
            return END_LOST_DAEMON;
        if (field_is(event, "method", "closed"))
            return END_CLOSED;
        signals_pass_users(signals, supervisor->group);
    }
    return END_EXITED;
}

void attempt_report_unclean(const char *socket, const char *name) {
    static RpcClient rpc;

    rpc_init(&rpc, socket);
    rpc.hurried = true;
    /* The daemon may be restarting. */
    for (int tries = 0; tries < REPORT_TRIES; tries++, usleep(REPORT_RETRY_US)) {
        int64_t asked_ms = monotonic_ms();
        json_t *params = json_pack("{ss sb}", "name", name, "unclean", true);

        if (rpc_call(&rpc, "cleanup", params, NULL) != STATUS_UNREACHABLE ||
            monotonic_ms() - asked_ms > MS_PER_SEC)
            break;
    }
    rpc_disconnect(&rpc);
}

static void report_for_lost_runner(void *rpc) {
    attempt_report_unclean(((const RpcClient *)rpc)->path, getenv("NOSH_TIMER"));
}

static AttemptResult run_continuous(RpcClient *rpc, const RunOptions *command, Signals *signals,
                                    int64_t left_ms) {
    int64_t timeout_ms = command->timeout_ms;
    bool may_time_out = timeout_ms > 0 && timeout_ms < left_ms;
    int64_t end_us = clock_us(CLOCK_BOOTTIME) + (may_time_out ? timeout_ms : left_ms) * US_PER_MS;
    SupervisedRun run = {command->argv, end_us, report_for_lost_runner, rpc};
    Supervisor supervisor;

    if (!supervisor_start(&supervisor, &run, signals))
        return (AttemptResult){END_EXITED, EXIT_FAILURE};
    AttemptResult attempt = {await_end(rpc, &supervisor, signals)};
    bool is_time = clock_us(CLOCK_BOOTTIME) >= end_us;

    attempt.code = supervisor_finish(&supervisor, signals, &attempt.unclean);
    if (is_time && attempt.cause != END_LOST_DAEMON)
        attempt.cause = may_time_out ? END_TIMED_OUT : END_TIME_UP;
    else if (attempt.cause == END_EXITED && signals->stopping)
        attempt.cause = END_STOPPED;
    if (attempt.cause == END_TIMED_OUT)
        child_report_timeout(command->argv[0], timeout_ms);
    if (attempt.unclean)
        fail(STATUS_FAILED,
             "The clean-up of %.200s did not finish: a process had to be killed, or was out of "
             "reach.",
             command->argv[0]);
    return attempt;
}

AttemptResult attempt_run(RpcClient *rpc, const RunOptions *command, Signals *signals,
                          const json_t *fire) {
    AttemptResult attempt = {END_EXITED};

    export_fire(fire);
    if (field_bool(fire, "continuous"))
        return run_continuous(rpc, command, signals, field_int(fire, "left_ms"));
    attempt.code =
        finite_run(&attempt.finite, command->argv, command->timeout_ms, command->once, signals);
    return attempt;
}
