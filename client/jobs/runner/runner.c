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

static json_t *timer_params(const RunnerState *self) {
    return json_pack("{sI}", "timer", (json_int_t)self->id);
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
static bool gives_up(const RunnerState *self, const json_t *fire, AttemptResult attempt) {
    if (attempt.cause != END_EXITED || attempt.code == 0)
        return attempt.cause == END_TIMED_OUT;
    return self->has_one_try &&
           (!self->signals.stopping || field_int(fire, "attempt") >= INTERRUPTED_ATTEMPTS_MAX);
}

static Status acknowledge(RunnerState *self, const json_t *fire, AttemptResult attempt, bool last) {
    bool ok = has_succeeded(attempt);
    json_t *params =
        json_pack("{sI sb si sb sb}", "timer", (json_int_t)self->id, "ok", ok, "code", attempt.code,
                  "interrupted", !ok && self->signals.stopping, "release", last);
    TEXT(said, MESSAGE_BYTES_MAX + 1);

    last_line_add_to(&attempt.said, &said,
                     attempt.cause == END_UNMET ? NOTE_BYTES_MAX : MESSAGE_BYTES_MAX);
    if (said.length == 0 && (attempt.cause == END_TIMED_OUT || attempt.finite.has_timed_out))
        text_add(&said, finite_explain_timeout(self->runner->options.timeout_ms).text);
    if (attempt.cause == END_UNMET)
        json_object_update_new(params, json_pack("{sb sb ss}", "unmet", true, "interrupted", false,
                                                 "note", said.data));
    else if (!ok && said.length > 0)
        json_object_set_new(params, "message", json_string(said.data));
    if (gives_up(self, fire, attempt))
        json_object_set_new(params, "give_up", json_true());
    if (attempt.unclean)
        json_object_set_new(params, "unclean", json_true());
    self->rpc->hurried = self->signals.stopping;
    return rpc_call(self->rpc, "ack", params, NULL);
}

/* Under systemd, the job's units see to an `off` that a killed run has left. */
static json_t *serve_params(const RunnerState *self) {
    const RunOptions *options = &self->runner->options;
    json_t *params = json_pack("{sI sb sb sb}", "timer", (json_int_t)self->id, "rejoins", true,
                               "wants_hung", options->ends_if_hung, "switches",
                               options->switcher && !options->switcher->directory);

    if (options->switcher)
        json_object_set_new(params, "hears_offs", json_true());
    if (options->timeout_ms > 0)
        json_object_set_new(params, "timeout_ms", json_integer(options->timeout_ms));
    return params;
}

/* After a loss of state the id could be another timer's, so the name has to match too. */
static Status find_timer_again(RunnerState *self) {
    CLEANUP(json_release) json_t *timer = NULL;
    Status status = rpc_call(self->rpc, "show", timer_params(self), &timer);

    if (status != STATUS_DONE)
        return self->rpc->fd < 0 ? STATUS_UNREACHABLE : status;
    return field_is(timer, "name", self->name) ? STATUS_DONE : STATUS_NO_TIMER;
}

/* Waits before the next try to reach the daemon. Returns false if there is to be none. */
static bool wait_to_reconnect(RunnerState *self) {
    if (self->once && self->n_reconnects >= RECONNECTS_WITH_ONCE)
        return false;
    if (self->n_reconnects == 0)
        fail(STATUS_UNREACHABLE, "Lost the daemon. Waiting to serve %s again.", self->name);
    signals_take(&self->signals, (int)min64(RECONNECT_FIRST_MS << min64(self->n_reconnects++, 8),
                                            RECONNECT_LONGEST_MS));
    return !self->signals.stopping;
}

/* Has a daemon that has restarted take over the fire in hand, so that the run counts once. */
static void rejoin(RunnerState *self) {
    Status status = find_timer_again(self);

    if (status == STATUS_DONE) {
        json_t *params = serve_params(self);

        json_object_set_new(params, "rejoin_age_ms", json_integer(self->fire_age_ms));
        status = rpc_call(self->rpc, "serve", params, NULL);
    }
    if (status == STATUS_DONE)
        self->n_reconnects = 0;
    else
        rpc_disconnect(self->rpc);
    if (status != STATUS_DONE && status != STATUS_UNREACHABLE)
        self->fire_age_ms = -1;
}

/* The `wait` of a run that is not continuous. */
static Verdict attend_to_daemon(void *context, int timeout_ms) {
    CLEANUP(json_release) json_t *event = NULL;
    RunnerState *self = context;

    if (self->rpc->fd >= 0) {
        rpc_poll_event(self->rpc, self->signals.fd, timeout_ms, &event);
        if (field_is(event, "method", "stopped"))
            return VERDICT_STOPPED;
        return field_is(event, "method", "hung") ? VERDICT_HUNG : VERDICT_NONE;
    }
    bool is_long = timeout_ms < 0 || timeout_ms > RECONNECT_LONGEST_MS;

    if (poll(&(struct pollfd){self->signals.fd, POLLIN}, 1,
             is_long ? RECONNECT_LONGEST_MS : timeout_ms) == 0 &&
        is_long && self->fire_age_ms >= 0 && !self->signals.stopping)
        rejoin(self);
    return VERDICT_NONE;
}

static Status report_result(RunnerState *self, const json_t *fire, AttemptResult attempt,
                            bool last) {
    for (;; rejoin(self)) {
        Status status =
            self->rpc->fd < 0 ? STATUS_UNREACHABLE : acknowledge(self, fire, attempt, last);

        if (status != STATUS_UNREACHABLE || self->fire_age_ms < 0 || self->signals.stopping ||
            !wait_to_reconnect(self))
            return status;
    }
}

static Next serve(RunnerState *self) {
    CLEANUP(json_release) json_t *timer = NULL;
    json_t *params = serve_params(self);
    bool accepted = self->accepted_ms >= 0;

    if (accepted && self->periodic)
        json_object_set_new(params, "since_ms", json_integer(self->accepted_ms));
    Status status = rpc_call(self->rpc, "serve", params, &timer);
    if (status != STATUS_DONE)
        return next_after(status, false);
    self->n_reconnects = 0;
    self->has_one_try = self->runner->options.has_one_try && json_object_get(timer, "at") &&
                        !listed_timer_is_continuous(timer) &&
                        json_is_null(json_object_get(timer, "retries"));
    if (accepted && !self->periodic)
        return field_is(timer, "state", "paused")
                   ? NEXT_EVENT
                   : next_after(rpc_call(self->rpc, "trigger", timer_params(self), NULL), false);
    /* One that is more than a day off was not lost: the date has been put right. */
    self->may_repeat &= field_int(timer, "due_in_ms") <= MS_PER_DAY;
    bool has_work = field_is(timer, "state", "due") && (!self->ran || self->may_repeat);

    return self->once && !has_work ? NEXT_EXIT : NEXT_EVENT;
}

static void remember(RunnerState *self, const json_t *fire, const AttemptResult *attempt) {
    bool ok = has_succeeded(*attempt);

    self->exit_code =
        ok || attempt->cause == END_UNMET || attempt->finite.verdict == VERDICT_STOPPED ? 0
        : attempt->code != 0 ? attempt->code
                             : EXIT_FAILURE;
    if (ok)
        self->accepted_ms = field_int(fire, "age_ms");
    /* A window that was closed early may open again. */
    if (ok && field_int(fire, "slot_unix_ms") != 0 && attempt->cause != END_CLOSED)
        self->accepted_slot_ms = field_int(fire, "slot_unix_ms");
}

/* After a final fire. A trigger, or a window that was closed early, gives a calendar one more. */
static bool has_no_more_fires(RunnerState *self) {
    return !self->periodic ||
           rpc_call(self->rpc, "show", timer_params(self), NULL) == STATUS_NO_TIMER;
}

static Next handle_fire(RunnerState *self, const json_t *fire) {
    const Switcher *switcher = self->runner->options.switcher;
    AttemptResult attempt = {END_EXITED, self->exit_code};
    Supervisor supervisor = {.fd = -1};
    RunOptions options = self->runner->options;

    options.wait = attend_to_daemon;
    options.context = self;
    self->fire_age_ms = field_bool(fire, "continuous") ? -1 : field_int(fire, "age_ms");
    /* A one-shot has no since_ms. If its ack was lost it comes again, and is not run again. */
    if (self->periodic || self->accepted_ms < 0) {
        attempt = attempt_run(self->rpc, &options, &self->signals, fire, &supervisor, &self->relay);
        self->ran = true;
        self->last_finite = attempt.finite;
    }
    remember(self, fire, &attempt);
    bool is_done = has_succeeded(attempt) || attempt.cause == END_UNMET;
    bool last = self->once || self->signals.stopping;
    bool is_final = !self->periodic || field_bool(fire, "final");
    /* While `off` is retried the timer is released, so that no fire comes. */
    bool awaits_off = switcher && supervisor.fd >= 0 && switcher->state != SWITCH_OFF;

    Status status = attempt.cause == END_LOST_DAEMON
                        ? STATUS_UNREACHABLE
                        : report_result(self, fire, attempt, last || awaits_off);
    if (status != STATUS_DONE && attempt.unclean)
        attempt_report_unclean(self->rpc->path, self->name);
    self->may_be_on = !supervisor_await_off(&supervisor, &self->signals);
    if (status != STATUS_DONE)
        return next_after(status, self->may_be_on || (self->once && !has_succeeded(attempt)));
    if (last || self->signals.stopping || self->may_be_on ||
        (is_done && is_final && has_no_more_fires(self)))
        return NEXT_EXIT;
    return awaits_off ? serve(self) : NEXT_EVENT;
}

/* A slot that the command has done comes again if the daemon had not saved that. */
static Next pass_over_repeat(RunnerState *self) {
    json_t *params =
        json_pack("{sI sb si}", "timer", (json_int_t)self->id, "release", true, "code", 0);
    Status status = rpc_call(self->rpc, "ack", params, NULL);

    /* This gives back the time that the fire has covered since then. */
    return status == STATUS_DONE ? serve(self) : next_after(status, false);
}

static Next take_fire(RunnerState *self, const json_t *fire) {
    bool repeats = self->may_repeat && field_int(fire, "slot_unix_ms") == self->accepted_slot_ms;

    self->may_repeat = false;
    return repeats ? pass_over_repeat(self) : handle_fire(self, fire);
}

static Next handle_event(RunnerState *self) {
    CLEANUP(json_release) json_t *event = NULL;

    if (!self->once)
        relay_start(&self->relay); /* now, so that the next command starts no later for it */
    Status status = rpc_next_event(self->rpc, self->signals.fd, &event);

    signals_take(&self->signals, 0);
    if (!event || self->signals.stopping)
        return next_after(status, false);
    if (field_is(event, "method", "fire"))
        return take_fire(self, json_object_get(event, "params"));
    if (field_is(event, "method", "expired")) {
        notice(
            "A fire of %s was dropped: it was past its deadline or its window, or out of retries.",
            self->name);
        return self->once ? NEXT_EXIT : NEXT_EVENT;
    }
    return field_is(event, "method", "removed") ? NEXT_TIMER_IS_GONE : NEXT_EVENT;
}

static Next reconnect(RunnerState *self) {
    if (!wait_to_reconnect(self))
        return self->signals.stopping ? NEXT_EXIT : NEXT_GIVE_UP_DAEMON;
    Status status = find_timer_again(self);

    self->may_repeat = self->accepted_slot_ms != 0;
    return status == STATUS_DONE ? serve(self) : next_after(status, false);
}

static Status open_signals(RunnerState *self) {
    return self->signals.fd > 0 || signals_open(&self->signals)
               ? STATUS_DONE
               : fail(STATUS_FAILED, "Cannot watch for signals: %s.", strerror(errno));
}

/* Makes sure that the switch is off before the first fire. Returns whether the runner may go on. */
static bool switch_off_first(RunnerState *self) {
    Switcher *switcher = self->runner->options.switcher;

    messages_never_block();
    /* A job that is being changed or removed leaves its last try to `noshctl job off`. */
    if (switcher->directory &&
        (!switcher_lock(switcher, &self->signals, true) || switcher_is_retiring(switcher)))
        return false;
    self->may_be_on = switcher->state != SWITCH_OFF &&
                      !switcher_try_off(switcher, &self->signals) &&
                      !switcher_retry_off(switcher, &self->signals);
    return !self->may_be_on && !self->signals.stopping;
}

static Status check_timer(const RunOptions *options, const json_t *timer) {
    if (options->switcher && !listed_timer_is_continuous(timer))
        return fail(STATUS_USAGE,
                    "--on and --off need a timer with one run for each window, and %s is none. "
                    "Give --at and --until, and no --every.",
                    field_string(timer, "name"));
    if (options->condition && json_object_get(timer, "after_ms"))
        return fail(STATUS_USAGE,
                    "--condition needs a timer with --every or --at, and %s fires only once.",
                    field_string(timer, "name"));
    return STATUS_DONE;
}

/* Registers or finds the timer, and checks that it suits the command. Prints its error. */
static Status get_timer(RunnerState *self, json_t **timer) {
    const Runner *runner = self->runner;
    Switcher *switcher = runner->options.switcher;
    Status status = rpc_call(self->rpc, runner->method, json_incref(runner->params), timer);
    Text name = text_on(self->name, sizeof(self->name));

    /* `off` needs no daemon. But a run that is refused must not switch off what is another's. */
    if (status == STATUS_UNREACHABLE && switcher && !self->once &&
        open_signals(self) == STATUS_DONE)
        switcher_try_off(switcher, &self->signals);
    if (status != STATUS_DONE)
        return rpc_report(self->rpc, status,
                          strcmp(runner->method, "register") == 0 ? "register" : "serve",
                          runner->label);
    self->id = field_int(*timer, "id");
    self->periodic = json_object_get(*timer, "after_ms") == NULL;
    text_add(&name, field_string(*timer, "name"));
    if (switcher)
        switcher->name = self->name; /* it may have been given by its id */
    return check_timer(&runner->options, *timer);
}

static Next begin_serving(RunnerState *self, const json_t *timer) {
    bool is_served = field_bool(timer, "served");

    if (self->runner->options.switcher && !self->once && !is_served && !switch_off_first(self))
        return NEXT_EXIT;
    self->rpc->hurry_fd = self->signals.fd;
    messages_never_block();
    /* Serving just to leave again could catch a fire on the way out, and fail it. */
    if (self->once && field_bool(timer, "hold") && !is_served && !field_is(timer, "state", "due"))
        return NEXT_EXIT;
    return serve(self);
}

static Status serve_until_done(RunnerState *self, const json_t *timer) {
    Next next = begin_serving(self, timer);

    while ((next == NEXT_EVENT || next == NEXT_RECONNECT) && !self->signals.stopping)
        next = next == NEXT_EVENT ? handle_event(self) : reconnect(self);
    finite_await_clean_up(&self->last_finite, &self->signals);
    if (next == NEXT_REFUSED || next == NEXT_GIVE_UP_DAEMON)
        return rpc_report(self->rpc, next == NEXT_REFUSED ? STATUS_FAILED : STATUS_UNREACHABLE,
                          "serve", self->name);
    if (next == NEXT_TIMER_IS_GONE) /* it ends when its timer does, and that is no failure */
        notice("The timer %s (id %jd) is gone, so this run ends.", self->name, (intmax_t)self->id);
    return self->may_be_on ? STATUS_FAILED : STATUS_DONE;
}

Status runner_run(RpcClient *rpc, const Runner *runner, int *exit_code) {
    RunnerState self = {
        .rpc = rpc, .runner = runner, .once = runner->options.once, .accepted_ms = -1};
    const Switcher *switcher = runner->options.switcher;
    CLEANUP(json_release) json_t *timer = NULL;
    Status status;

    /* A job's unit has a record of its switch, so it need not wait for the daemon. */
    if (switcher && switcher->directory) {
        if (open_signals(&self) != STATUS_DONE)
            return STATUS_FAILED;
        if (!switch_off_first(&self))
            return self.may_be_on ? STATUS_FAILED : STATUS_DONE;
    }
    if ((status = get_timer(&self, &timer)) == STATUS_DONE &&
        (status = open_signals(&self)) == STATUS_DONE)
        status = serve_until_done(&self, timer);
    *exit_code = self.exit_code;
    return status;
}
