#include "jobs/runner/attempt.h"

#include "base/now.h"
#include "calendar/date.h"
#include "jobs/runner/step.h"
#include "wire/compact.h"

enum { REPORT_TRIES = 50, REPORT_RETRY_US = 100000, HAND_OVER_MS = 5000 };

enum { CONDITION_UNMET = 1 }; /* the exit status */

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

/* The supervisor's end shows as SIGCHLD. */
static EndCause await_end(RpcClient *rpc, Supervisor *supervisor, Signals *signals) {
    while (!signals->stopping && !supervisor_has_ended(supervisor)) {
        CLEANUP(json_release) json_t *event = NULL;

        if (rpc_next_event(rpc, signals->fd, &event) != STATUS_DONE)
            return END_LOST_DAEMON;
        if (field_is(event, "method", "closed"))
            return END_CLOSED;
        if (field_is(event, "method", "off_tried"))
            supervisor_repeat_on(supervisor);
        signals_forward_usr(signals, supervisor->self.pid);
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

static bool has_been_closed(const RpcClient *rpc) {
    for (size_t i = 0; i < json_array_size(rpc->events); i++)
        if (field_is(json_array_get(rpc->events, i), "method", "closed"))
            return true;
    return false;
}

/*
 * Two zones share a pump, and one's window closes as the other's opens. The first zone's `off` has
 * to come before the second's `on`, so this `waits` until no other run is ending. It asks the
 * daemon at least once, which also shows whether this fire was closed while its condition ran.
 *
 * Returns END_EXITED if the run may start.
 */
static EndCause await_turn(RpcClient *rpc, Signals *signals, bool waits) {
    int64_t end_ms = monotonic_ms() + HAND_OVER_MS;

    for (bool is_closed = false;;) {
        CLEANUP(json_release) json_t *status = NULL;
        CLEANUP(json_release) json_t *event = NULL;

        if (rpc_call(rpc, "status", json_object(), &status) != STATUS_DONE)
            return END_LOST_DAEMON;
        signals_drain(signals);
        is_closed |= has_been_closed(rpc);
        json_array_clear(rpc->events); /* any `off` that they tell of has come before this `on` */
        if (signals->stopping || is_closed)
            return signals->stopping ? END_STOPPED : END_CLOSED;
        if (!waits || field_int(status, "closing") == 0 || monotonic_ms() >= end_ms)
            return END_EXITED;
        rpc_poll_event(rpc, signals->fd, timeout_until(end_ms), &event);
        is_closed = field_is(event, "method", "closed");
    }
}

/* Nothing has been switched on, so the closing must not make a success of it. */
static AttemptResult closed_too_soon(bool unclean) {
    fail(STATUS_FAILED, "The run of %s was closed before it had started.", getenv("NOSH_TIMER"));
    return (AttemptResult){END_EXITED, EXIT_FAILURE, unclean};
}

static AttemptResult run_supervised(RpcClient *rpc, const RunOptions *options, Signals *signals,
                                    int64_t closes_us, const Relay *relay, Supervisor *supervisor) {
    const char *program = (options->argv ? options->argv : options->on)[0];
    int64_t timeout_us = clock_us(CLOCK_BOOTTIME) + options->timeout_ms * US_PER_MS;
    bool may_time_out = options->timeout_ms > 0 && timeout_us < closes_us;
    SupervisedRun run = {options->on,
                         options->argv,
                         options->switcher,
                         may_time_out ? timeout_us : closes_us,
                         rpc->fd,
                         report_for_lost_runner,
                         rpc,
                         relay};

    if (!supervisor_start(supervisor, &run, signals))
        return (AttemptResult){END_EXITED, EXIT_FAILURE};
    EndCause cause = await_end(rpc, supervisor, signals);
    bool is_time = clock_us(CLOCK_BOOTTIME) >= run.end_boot_us;
    SupervisorReport report = supervisor_finish(supervisor, signals);

    /* A run that failed early stays a failure, even if its window closed while `off` ran. */
    if (cause != END_LOST_DAEMON && report.ended_early)
        cause = signals->stopping ? END_STOPPED : END_EXITED;
    else if (cause != END_LOST_DAEMON && is_time)
        cause = may_time_out ? END_TIMED_OUT : END_TIME_UP;
    else if (cause == END_EXITED)
        cause = END_STOPPED;
    if (cause == END_TIMED_OUT)
        child_report_timeout(program, options->timeout_ms);
    if (report.unclean)
        fail(STATUS_FAILED,
             "The clean-up of %.200s did not finish: a process had to be killed, or was out of "
             "reach.",
             program);
    if (!report.is_on && (cause == END_TIME_UP || cause == END_CLOSED))
        return closed_too_soon(report.unclean);
    return (AttemptResult){cause, report.code, report.unclean};
}

static AttemptResult run_continuous(RpcClient *rpc, const RunOptions *options, Signals *signals,
                                    int64_t closes_us, const Relay *relay, Supervisor *supervisor) {
    if (options->switcher || options->condition) {
        EndCause cause = await_turn(rpc, signals, options->switcher != NULL);

        if (cause == END_CLOSED || (cause == END_EXITED && clock_us(CLOCK_BOOTTIME) >= closes_us))
            return closed_too_soon(false);
        if (cause != END_EXITED)
            return (AttemptResult){cause};
    }
    if (options->switcher && !switcher_mark_on(options->switcher))
        return (AttemptResult){END_EXITED, EXIT_FAILURE};
    return run_supervised(rpc, options, signals, closes_us, relay, supervisor);
}

static const char *reason_to_end_condition(void *closes_us, const Signals *signals) {
    if (signals->stopping)
        return "the runner was stopped";
    return clock_us(CLOCK_BOOTTIME) >= *(const int64_t *)closes_us ? "its window has closed" : NULL;
}

/* An unmet slot keeps only standard error, since the daemon warns of what keeps coming there. */
static AttemptResult check_condition(char *const *argv, int64_t closes_us, Signals *signals) {
    StepResult result =
        step_run(&(Step){argv, CONDITION_UNMET, reason_to_end_condition, &closes_us}, signals);

    if (result.code == CONDITION_UNMET)
        return (AttemptResult){END_UNMET, result.code, .said = result.errors};
    return (AttemptResult){END_EXITED, result.code, .said = result.reason};
}

AttemptResult attempt_run(RpcClient *rpc, const RunOptions *options, Signals *signals,
                          const json_t *fire, Supervisor *supervisor, Relay *relay) {
    bool is_continuous = field_bool(fire, "continuous");
    int64_t left_ms = field_int(fire, "left_ms");
    int64_t closes_us = left_ms > 0 ? clock_us(CLOCK_BOOTTIME) + left_ms * US_PER_MS : NEVER;
    AttemptResult attempt = {END_EXITED};

    export_fire(fire);
    if (options->switcher && !is_continuous)
        return (AttemptResult){
            END_EXITED,
            (int)fail(STATUS_FAILED,
                      "The timer %s is no longer continuous, so nothing is switched on.",
                      options->switcher->name)};
    if (options->condition && !field_bool(fire, "triggered"))
        attempt = check_condition(options->condition, is_continuous ? closes_us : NEVER, signals);
    if (attempt.code != 0)
        return attempt;
    if (options->condition && !is_continuous &&
        options->wait(options->context, 0) == VERDICT_STOPPED)
        return (AttemptResult){END_EXITED, EXIT_FAILURE, .finite.verdict = VERDICT_STOPPED};
    relay_start(relay);
    if (is_continuous)
        attempt = run_continuous(rpc, options, signals, closes_us, relay, supervisor);
    else
        attempt.code = finite_run(&attempt.finite,
                                  &(FiniteSetup){options->argv, relay, options->timeout_ms,
                                                 options->once, options->wait, options->context},
                                  signals);
    attempt.said = relay_finish(relay);
    if (!is_continuous)
        finite_report(&attempt.finite, options->argv[0], options->timeout_ms);
    return attempt;
}
