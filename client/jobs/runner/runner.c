#include "jobs/runner/runner.h"

#include <errno.h>
#include <poll.h>

#include "wire/compact.h"

enum { RECONNECT_FIRST_MS = 10, RECONNECT_LONGEST_MS = 500, RECONNECTS_WITH_ONCE = 120 };
enum { INTERRUPTED_ATTEMPTS_MAX = 4 }; /* for one slot, as under the reboot guard */

/* What the runner does next. Each step returns one. */
typedef enum Next {
    NEXT_EVENT,
    NEXT_RECONNECT,
    NEXT_EXIT,
    NEXT_TIMER_IS_GONE,
    NEXT_REFUSED, /* the daemon has refused a request */
    NEXT_GIVE_UP_DAEMON,
} Next;

typedef struct RunnerState {
    RpcClient *rpc;
    const Runner *runner;
    Signals signals;
    bool once;

    int64_t id;
    char name[NAME_BYTES_MAX + 1];
    bool periodic;
    bool has_one_try;         /* for each slot */
    int n_reconnects;         /* tries since it last had the daemon */
    int64_t fire_age_ms;      /* of the fire in hand, if a new daemon could take it over; or -1 */
    int64_t accepted_ms;      /* the age of the last fire whose command succeeded, or -1 */
    int64_t accepted_slot_ms; /* that fire's slot, or 0 */
    bool may_repeat;          /* it has served again since, so that slot may come again */
    bool ran;                 /* with --once: the command has had its run */
    int exit_code;            /* of its last run */
    FiniteRun last_finite;
    Relay relay;
    bool may_be_on; /* `off` has not succeeded */
} RunnerState;

/* After a request. With `has_finished`, nothing is left to do, so the daemon is not missed. */
static Next next_after(Status status, bool has_finished) {
    if (status != STATUS_DONE && status != STATUS_UNREACHABLE)
        return status == STATUS_NO_TIMER ? NEXT_TIMER_IS_GONE : NEXT_REFUSED;
    return has_finished ? NEXT_EXIT : status == STATUS_DONE ? NEXT_EVENT : NEXT_RECONNECT;
}

static json_t *timer_params(const RunnerState *run) {
    return json_pack("{sI}", "timer", (json_int_t)run->id);
}

static bool has_succeeded(AttemptResult attempt) {
    return attempt.cause == END_EXITED
               ? attempt.code == 0
               : attempt.cause == END_TIME_UP || attempt.cause == END_CLOSED;
}

/*
 * A run that was interrupted comes again even with one try. That has a limit, since it may be
 * systemd that stops each run, for the memory or the time that it takes.
 */
static bool gives_up(const RunnerState *run, const json_t *fire, AttemptResult attempt) {
    if (attempt.cause != END_EXITED || attempt.code == 0)
        return attempt.cause == END_TIMED_OUT;
    return run->has_one_try &&
           (!run->signals.stopping || field_int(fire, "attempt") >= INTERRUPTED_ATTEMPTS_MAX);
}

static Status acknowledge(RunnerState *run, const json_t *fire, AttemptResult attempt, bool last) {
    bool ok = has_succeeded(attempt);
    json_t *params =
        json_pack("{sI sb si sb sb}", "timer", (json_int_t)run->id, "ok", ok, "code", attempt.code,
                  "interrupted", !ok && run->signals.stopping, "release", last);
    TEXT(said, MESSAGE_BYTES_MAX + 1);

    last_line_add_to(&attempt.said, &said,
                     attempt.cause == END_UNMET ? NOTE_BYTES_MAX : MESSAGE_BYTES_MAX);
    if (said.length == 0 && (attempt.cause == END_TIMED_OUT || attempt.finite.has_timed_out))
        text_add(&said, finite_explain_timeout(run->runner->command.timeout_ms).text);
    if (attempt.cause == END_UNMET)
        json_object_update_new(params, json_pack("{sb sb ss}", "unmet", true, "interrupted", false,
                                                 "note", said.data));
    else if (!ok && said.length > 0)
        json_object_set_new(params, "message", json_string(said.data));
    if (gives_up(run, fire, attempt))
        json_object_set_new(params, "give_up", json_true());
    if (attempt.unclean)
        json_object_set_new(params, "unclean", json_true());
    run->rpc->hurried = run->signals.stopping;
    return rpc_call(run->rpc, "ack", params, NULL);
}

/* Under systemd, the job's units see to an `off` that a killed run has left. */
static json_t *serve_params(const RunnerState *run) {
    const RunOptions *command = &run->runner->command;
    json_t *params = json_pack("{sI sb sb sb}", "timer", (json_int_t)run->id, "rejoins", true,
                               "wants_hung", command->ends_if_hung, "switches",
                               command->switcher && !command->switcher->directory);

    if (command->switcher)
        json_object_set_new(params, "hears_offs", json_true());
    if (command->timeout_ms > 0)
        json_object_set_new(params, "timeout_ms", json_integer(command->timeout_ms));
    return params;
}

/* After a loss of state the id could be another timer's, so the name has to match too. */
static Status find_timer_again(RunnerState *run) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = rpc_call(run->rpc, "show", timer_params(run), &timer);

    if (status != STATUS_DONE)
        return run->rpc->fd < 0 ? STATUS_UNREACHABLE : status;
    return field_is(timer, "name", run->name) ? STATUS_DONE : STATUS_NO_TIMER;
}

/* Waits before the next try to reach the daemon. Returns false if there is to be none. */
static bool wait_to_reconnect(RunnerState *run) {
    if (run->once && run->n_reconnects >= RECONNECTS_WITH_ONCE)
        return false;
    if (run->n_reconnects == 0)
        fail(STATUS_UNREACHABLE, "Lost the daemon. Waiting to serve %s again.", run->name);
    signals_take(&run->signals, (int)min64(RECONNECT_FIRST_MS << min64(run->n_reconnects++, 8),
                                           RECONNECT_LONGEST_MS));
    return !run->signals.stopping;
}

/* Has a daemon that has restarted take over the fire in hand, so that the run counts once. */
static void rejoin(RunnerState *run) {
    Status status = find_timer_again(run);

    if (status == STATUS_DONE) {
        json_t *params = serve_params(run);

        json_object_set_new(params, "rejoin_age_ms", json_integer(run->fire_age_ms));
        status = rpc_call(run->rpc, "serve", params, NULL);
    }
    if (status == STATUS_DONE)
        run->n_reconnects = 0;
    else
        rpc_disconnect(run->rpc);
    if (status != STATUS_DONE && status != STATUS_UNREACHABLE)
        run->fire_age_ms = -1;
}

/* The `wait` of a run that is not continuous. */
static Verdict attend_to_daemon(void *context, int timeout_ms) {
    CLEANUP(json_release) json_t *event = NULL;
    RunnerState *run = context;

    if (run->rpc->fd >= 0) {
        rpc_poll_event(run->rpc, run->signals.fd, timeout_ms, &event);
        if (field_is(event, "method", "stopped"))
            return VERDICT_STOPPED;
        return field_is(event, "method", "hung") ? VERDICT_HUNG : VERDICT_NONE;
    }
    bool is_long = timeout_ms < 0 || timeout_ms > RECONNECT_LONGEST_MS;

    if (poll(&(struct pollfd){run->signals.fd, POLLIN}, 1,
             is_long ? RECONNECT_LONGEST_MS : timeout_ms) == 0 &&
        is_long && run->fire_age_ms >= 0 && !run->signals.stopping)
        rejoin(run);
    return VERDICT_NONE;
}

static Status report_result(RunnerState *run, const json_t *fire, AttemptResult attempt,
                            bool last) {
    for (;; rejoin(run)) {
        Status status =
            run->rpc->fd < 0 ? STATUS_UNREACHABLE : acknowledge(run, fire, attempt, last);

        if (status != STATUS_UNREACHABLE || run->fire_age_ms < 0 || run->signals.stopping ||
            !wait_to_reconnect(run))
            return status;
    }
}

static Next serve(RunnerState *run) {
    CLEANUP(json_release) json_t *timer = NULL;
    json_t *params = serve_params(run);
    bool accepted = run->accepted_ms >= 0;

    if (accepted && run->periodic)
        json_object_set_new(params, "since_ms", json_integer(run->accepted_ms));
    Status status = rpc_call(run->rpc, "serve", params, &timer);
    if (status != STATUS_DONE)
        return next_after(status, false);
    run->n_reconnects = 0;
    run->has_one_try = run->runner->command.has_one_try && json_object_get(timer, "at") &&
                       !listed_timer_is_continuous(timer) &&
                       json_is_null(json_object_get(timer, "retries"));
    if (accepted && !run->periodic)
        return field_is(timer, "state", "paused")
                   ? NEXT_EVENT
                   : next_after(rpc_call(run->rpc, "trigger", timer_params(run), NULL), false);
    /* One that is more than a day off was not lost: the date has been put right. */
    run->may_repeat &= field_int(timer, "due_in_ms") <= MS_PER_DAY;
    bool has_work = field_is(timer, "state", "due") && (!run->ran || run->may_repeat);

    return run->once && !has_work ? NEXT_EXIT : NEXT_EVENT;
}

static void remember(RunnerState *run, const json_t *fire, const AttemptResult *attempt) {
    bool ok = has_succeeded(*attempt);

    run->exit_code = ok || attempt->cause == END_UNMET || attempt->finite.verdict == VERDICT_STOPPED
                         ? 0
                     : attempt->code != 0 ? attempt->code
                                          : EXIT_FAILURE;
    if (ok)
        run->accepted_ms = field_int(fire, "age_ms");
    /* A window that was closed early may open again. */
    if (ok && field_int(fire, "slot_unix_ms") != 0 && attempt->cause != END_CLOSED)
        run->accepted_slot_ms = field_int(fire, "slot_unix_ms");
}

/* After a final fire. A trigger, or a window that was closed early, gives a calendar one more. */
static bool has_no_more_fires(RunnerState *run) {
    return !run->periodic || rpc_call(run->rpc, "show", timer_params(run), NULL) == STATUS_NO_TIMER;
}

static Next handle_fire(RunnerState *run, const json_t *fire) {
    const Switcher *switcher = run->runner->command.switcher;
    AttemptResult attempt = {END_EXITED, run->exit_code};
    Supervisor supervisor = {.fd = -1};
    RunOptions command = run->runner->command;

    command.wait = attend_to_daemon;
    command.context = run;
    run->fire_age_ms = field_bool(fire, "continuous") ? -1 : field_int(fire, "age_ms");
    /* A one-shot has no since_ms. If its ack was lost it comes again, and is not run again. */
    if (run->periodic || run->accepted_ms < 0) {
        attempt = attempt_run(run->rpc, &command, &run->signals, fire, &supervisor, &run->relay);
        run->ran = true;
        run->last_finite = attempt.finite;
    }
    remember(run, fire, &attempt);
    bool is_done = has_succeeded(attempt) || attempt.cause == END_UNMET;
    bool last = run->once || run->signals.stopping;
    bool is_final = !run->periodic || field_bool(fire, "final");
    /* While `off` is retried the timer is released, so that no fire comes. */
    bool awaits_off = switcher && supervisor.fd >= 0 && switcher->state != SWITCH_OFF;

    Status status = attempt.cause == END_LOST_DAEMON
                        ? STATUS_UNREACHABLE
                        : report_result(run, fire, attempt, last || awaits_off);
    if (status != STATUS_DONE && attempt.unclean)
        attempt_report_unclean(run->rpc->path, run->name);
    run->may_be_on = !supervisor_await_off(&supervisor, &run->signals);
    if (status != STATUS_DONE)
        return next_after(status, run->may_be_on || (run->once && !has_succeeded(attempt)));
    if (last || run->signals.stopping || run->may_be_on ||
        (is_done && is_final && has_no_more_fires(run)))
        return NEXT_EXIT;
    return awaits_off ? serve(run) : NEXT_EVENT;
}

/* A slot that the command has done comes again if the daemon had not saved that. */
static Next pass_over_repeat(RunnerState *run) {
    json_t *params =
        json_pack("{sI sb si}", "timer", (json_int_t)run->id, "release", true, "code", 0);
    Status status = rpc_call(run->rpc, "ack", params, NULL);

    /* This gives back the time that the fire has covered since then. */
    return status == STATUS_DONE ? serve(run) : next_after(status, false);
}

static Next take_fire(RunnerState *run, const json_t *fire) {
    bool repeats = run->may_repeat && field_int(fire, "slot_unix_ms") == run->accepted_slot_ms;

    run->may_repeat = false;
    return repeats ? pass_over_repeat(run) : handle_fire(run, fire);
}

static Next handle_event(RunnerState *run) {
    CLEANUP(json_release) json_t *event = NULL;

    if (!run->once)
        relay_start(&run->relay); /* now, so that the next command starts no later for it */
    Status status = rpc_next_event(run->rpc, run->signals.fd, &event);

    signals_take(&run->signals, 0);
    if (!event || run->signals.stopping)
        return next_after(status, false);
    if (field_is(event, "method", "fire"))
        return take_fire(run, json_object_get(event, "params"));
    if (field_is(event, "method", "expired")) {
        notice(
            "A fire of %s was dropped: it was past its deadline or its window, or out of retries.",
            run->name);
        return run->once ? NEXT_EXIT : NEXT_EVENT;
    }
    return field_is(event, "method", "removed") ? NEXT_TIMER_IS_GONE : NEXT_EVENT;
}

static Next reconnect(RunnerState *run) {
    if (!wait_to_reconnect(run))
        return run->signals.stopping ? NEXT_EXIT : NEXT_GIVE_UP_DAEMON;
    Status status = find_timer_again(run);

    run->may_repeat = run->accepted_slot_ms != 0;
    return status == STATUS_DONE ? serve(run) : next_after(status, false);
}

static Status open_signals(RunnerState *run) {
    return run->signals.fd > 0 || signals_open(&run->signals)
               ? STATUS_DONE
               : fail(STATUS_FAILED, "Cannot watch for signals: %s.", strerror(errno));
}

/* Makes sure that the switch is off before the first fire. Returns whether the runner may go on. */
static bool switch_off_first(RunnerState *run) {
    Switcher *switcher = run->runner->command.switcher;

    messages_never_block();
    /* A job that is being changed or removed leaves its last try to `noshctl job off`. */
    if (switcher->directory &&
        (!switcher_lock(switcher, &run->signals, true) || switcher_is_retiring(switcher)))
        return false;
    run->may_be_on = switcher->state != SWITCH_OFF && !switcher_try_off(switcher, &run->signals) &&
                     !switcher_retry_off(switcher, &run->signals);
    return !run->may_be_on && !run->signals.stopping;
}

static Status check_timer(const RunOptions *command, const json_t *timer) {
    if (command->switcher && !listed_timer_is_continuous(timer))
        return fail(STATUS_USAGE,
                    "--on and --off need a timer with one run for each window, and %s is none. "
                    "Give --at and --until, and no --every.",
                    field_string(timer, "name"));
    if (command->condition && json_object_get(timer, "after_ms"))
        return fail(STATUS_USAGE,
                    "--condition needs a timer with --every or --at, and %s fires only once.",
                    field_string(timer, "name"));
    return STATUS_DONE;
}

/* Registers or finds the timer, and checks that it suits the command. Prints its error. */
static Status get_timer(RunnerState *run, json_t **timer) {
    const Runner *runner = run->runner;
    Switcher *switcher = runner->command.switcher;
    Status status = rpc_call(run->rpc, runner->method, json_incref(runner->params), timer);
    Text name = text_on(run->name, sizeof(run->name));

    /* `off` needs no daemon. But a run that is refused must not switch off what is another's. */
    if (status == STATUS_UNREACHABLE && switcher && !run->once && open_signals(run) == STATUS_DONE)
        switcher_try_off(switcher, &run->signals);
    if (status != STATUS_DONE)
        return rpc_report(run->rpc, status,
                          strcmp(runner->method, "register") == 0 ? "register" : "serve",
                          runner->label);
    run->id = field_int(*timer, "id");
    run->periodic = json_object_get(*timer, "after_ms") == NULL;
    text_add(&name, field_string(*timer, "name"));
    if (switcher)
        switcher->name = run->name; /* it may have been given by its id */
    return check_timer(&runner->command, *timer);
}

static Next begin_serving(RunnerState *run, const json_t *timer) {
    bool is_served = field_bool(timer, "served");

    if (run->runner->command.switcher && !run->once && !is_served && !switch_off_first(run))
        return NEXT_EXIT;
    run->rpc->hurry_fd = run->signals.fd;
    messages_never_block();
    /* Serving just to leave again could catch a fire on the way out, and fail it. */
    if (run->once && field_bool(timer, "hold") && !is_served && !field_is(timer, "state", "due"))
        return NEXT_EXIT;
    return serve(run);
}

static Status serve_until_done(RunnerState *run, const json_t *timer) {
    Next next = begin_serving(run, timer);

    while ((next == NEXT_EVENT || next == NEXT_RECONNECT) && !run->signals.stopping)
        next = next == NEXT_EVENT ? handle_event(run) : reconnect(run);
    finite_await_clean_up(&run->last_finite, &run->signals);
    if (next == NEXT_REFUSED || next == NEXT_GIVE_UP_DAEMON)
        return rpc_report(run->rpc, next == NEXT_REFUSED ? STATUS_FAILED : STATUS_UNREACHABLE,
                          "serve", run->name);
    if (next == NEXT_TIMER_IS_GONE) /* it ends when its timer does, and that is no failure */
        notice("The timer %s (id %jd) is gone, so this run ends.", run->name, (intmax_t)run->id);
    return run->may_be_on ? STATUS_FAILED : STATUS_DONE;
}

Status runner_run(RpcClient *rpc, const Runner *runner, int *exit_code) {
    RunnerState run = {
        .rpc = rpc, .runner = runner, .once = runner->command.once, .accepted_ms = -1};
    const Switcher *switcher = runner->command.switcher;
    CLEANUP(json_release) json_t *timer = NULL;
    Status status;

    /* A job's unit has a record of its switch, so it need not wait for the daemon. */
    if (switcher && switcher->directory) {
        if (open_signals(&run) != STATUS_DONE)
            return STATUS_FAILED;
        if (!switch_off_first(&run))
            return run.may_be_on ? STATUS_FAILED : STATUS_DONE;
    }
    if ((status = get_timer(&run, &timer)) == STATUS_DONE &&
        (status = open_signals(&run)) == STATUS_DONE)
        status = serve_until_done(&run, timer);
    *exit_code = run.exit_code;
    return status;
}
