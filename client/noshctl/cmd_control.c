/* What is done to timers by hand: `noshctl stop`, `pause`, `resume` and `trigger`. */
#include <ctype.h>
#include <sys/socket.h>

#include "base/now.h"
#include "calendar/date.h"
#include "commands.h"
#include "jobs/apply/result.h"
#include "jobs/health.h"
#include "jobs/switches.h"
#include "operands.h"
#include "print.h"
#include "usage_hints.h"
#include "wire/compact.h"

enum {
    SETTLING_MS = 1000,  /* for an `on` to show that it fails */
    OFF_WAIT_MS = 35000, /* for a run's grace time, and the longest that its `off` may take */
};

typedef enum Verb { VERB_STOP, VERB_PAUSE, VERB_RESUME, VERB_TRIGGER } Verb;

static const char *const methods[] = {"stop", "pause", "resume", "trigger"};

/* One command, on its way over the timers that its words name. */
typedef struct Control {
    RpcClient *rpc;
    const Args *args;
    Verb verb;
    json_t *timers; /* by name, as they were before */
    json_t *daemon; /* its status */
    JobList jobs;
} Control;

static void control_free(Control *self) {
    json_decref(self->timers);
    json_decref(self->daemon);
    job_list_free(&self->jobs);
}

static Status refresh_status(Control *self) {
    json_decref(self->daemon);
    self->daemon = NULL;
    return rpc_report(self->rpc, rpc_call(self->rpc, "status", json_object(), &self->daemon), "get",
                      "the status");
}

static Status check_duration(const Args *args, int64_t longest_ms, const char *example) {
    int64_t ms = args->number[OPTION_FOR];

    if (args->given[OPTION_FOR] && (ms < 1 || ms > longest_ms))
        return fail(STATUS_USAGE, "--for must be more than 0 and at most %s, as in --for %s.",
                    duration_exact(longest_ms).text, example);
    return STATUS_DONE;
}

static Status add_matches(Control *self, const char *pattern) {
    CLEANUP(json_release) json_t *params = json_pack("{ss}", "match", pattern);
    CLEANUP(json_release) json_t *found = json_object();
    Status status =
        params ? rpc_each_timer(self->rpc, params, rpc_collect_timer, found) : STATUS_DONE;

    if (status == STATUS_DONE && json_object_size(found) == 0)
        return fail(STATUS_NO_TIMER, "No timer matches '%.100s', so nothing has changed.", pattern);
    json_object_update(self->timers, found);
    return status;
}

/* No name begins with a digit, so "2d" can only be meant as a length of time. */
static bool is_meant_as_duration(const char *word) {
    return isdigit((unsigned char)*word) && !read_count(word, &(int64_t){0});
}

static Status add_word(Control *self, const char *word) {
    CLEANUP(json_release) json_t *timer = NULL;
    json_t *params = NULL;

    if (strpbrk(word, "*?["))
        return add_matches(self, word);
    if (args_timer(word, &params) != STATUS_DONE)
        return STATUS_USAGE;
    Status status = rpc_call(self->rpc, "show", params, &timer);

    if (status == STATUS_NO_TIMER)
        return fail(status, "Cannot %s %s: %s%s Nothing has changed.", methods[self->verb], word,
                    self->rpc->why.text,
                    strcmp(word, "all") == 0 ? " For all timers, write '*', with the quotes." : "");
    return status == STATUS_DONE ? rpc_collect_timer(timer, self->timers)
                                 : rpc_report(self->rpc, status, methods[self->verb], word);
}

/* The daemon trusts root and its own user. Behind a forwarded socket, only it can tell. */
static bool may_change(const RpcClient *rpc, const json_t *timer) {
    struct ucred daemon = {0};

    getsockopt(rpc->fd, SOL_SOCKET, SO_PEERCRED, &daemon, &(socklen_t){sizeof(daemon)});
    return geteuid() == 0 || geteuid() == daemon.uid || geteuid() == field_int(timer, "owner");
}

static Status check_timer(const Control *self, const char *name, const json_t *timer) {
    bool is_for_a_time = self->args->given[OPTION_FOR];

    if (!may_change(self->rpc, timer))
        return fail(STATUS_FAILED, "Cannot %s %s: it belongs to uid %jd. Use sudo.",
                    methods[self->verb], name, (intmax_t)field_int(timer, "owner"));
    if (is_for_a_time && json_object_get(timer, "after_ms"))
        return fail(
            STATUS_USAGE,
            "%s is a one-shot, which has no later slot. To put it off, use 'noshctl pause %s'.",
            name, name);
    return STATUS_DONE;
}

/* Finds all the timers, so that a wrong word changes none. */
static Status find_timers(Control *self) {
    const Args *args = self->args;
    Status status = STATUS_DONE;
    const char *name;
    json_t *timer;

    for (int i = 1; i < args->n_words; i++)
        if (is_meant_as_duration(args->words[i]) ||
            (strcmp(args->words[i], "for") == 0 && i + 1 < args->n_words &&
             isdigit((unsigned char)*args->words[i + 1])))
            return usage_hints_suggest_stop(args->words, i,
                                            args->words[i + (*args->words[i] == 'f')]);
    for (int i = 0; i < args->n_words && status == STATUS_DONE; i++)
        status = add_word(self, args->words[i]);
    json_object_foreach (self->timers, name, timer)
        status = status == STATUS_DONE ? check_timer(self, name, timer) : status;
    return status == STATUS_DONE ? refresh_status(self) : status;
}

static void print_stop(const Control *self, const json_t *before, const json_t *timer) {
    const char *name = field_string(timer, "name");
    int64_t for_ms = field_int(timer, "stopped_for_ms");
    TEXT(text, KIB);

    if (!field_bool(timer, "had_work") && !self->args->given[OPTION_FOR])
        text_printf(&text, "%s was not running or due, so nothing has changed. It is %s", name,
                    phrase_state(before).text);
    else if (field_bool(timer, "paused"))
        text_printf(&text, "Stopped %s, which stays paused%s", name,
                    field_int(timer, "closes_unix_ms") ? ". The window that is open now is done"
                                                       : "");
    else if (for_ms > 0)
        text_printf(&text, "%s is %s", name,
                    pause_phrase(timer, field_int(self->daemon, "unix_ms")).text);
    else
        text_printf(&text, "Stopped %s", name);
    if (field_int(timer, "next_unix_ms") > 0 &&
        (self->args->given[OPTION_FOR] || field_bool(timer, "had_work")))
        text_printf(&text, ". It next runs on %s",
                    date_plain(field_int(timer, "next_unix_ms")).text);
    print_text(text.data, ".\n");
}

static Status change(const Control *self, const char *name, const json_t *before) {
    CLEANUP(json_release) json_t *timer = NULL;
    json_t *params = json_pack("{sI}", "timer", (json_int_t)field_int(before, "id"));

    if (self->args->given[OPTION_FOR])
        json_object_set_new(params, "for_ms", json_integer(self->args->number[OPTION_FOR]));
    Status status = rpc_report(self->rpc, rpc_call(self->rpc, methods[self->verb], params, &timer),
                               methods[self->verb], name);

    if (status != STATUS_DONE || printed_as_json(self->args, timer))
        return status;
    if (self->verb == VERB_STOP)
        print_stop(self, before, timer);
    else if (self->verb == VERB_RESUME && !*pause_phrase(before, 0).text)
        printf("%s is not paused or stopped for a time, so nothing has changed.\n", name);
    else
        print_change(self->verb == VERB_PAUSE ? "Paused" : "Resumed", timer);
    return status;
}

/* Returns whether the run has ended by then. Its first try of `off` comes before its end. */
static bool await_ending(RpcClient *rpc, const char *name, int64_t end_ms) {
    do {
        CLEANUP(json_release) json_t *timer = NULL;

        if (rpc_call_on_timer(rpc, "show", name, &timer) != STATUS_DONE ||
            !field_bool(timer, "has_off"))
            return true;
    } while (rpc_await_change(rpc, name, end_ms));
    return false;
}

/* A killed run leaves its `off` to the job's units, and only their record tells of that. */
static bool may_be_on(const Control *self, const char *name) {
    const Job *job = job_list_find(&self->jobs, name);

    return field_has(self->daemon, "off_failed", name) ||
           (job && switch_problem(job) != SWITCH_PROBLEM_NONE);
}

static Status check_all_off(Control *self) {
    CLEANUP(strings_free) Strings late = {0};
    int64_t end_ms = monotonic_ms() + OFF_WAIT_MS;
    const char *name;
    json_t *timer;

    fflush(stdout);
    jobs_read(&self->jobs, "*", self->rpc->path, JOBS_OF_ALL);
    rpc_watch_changes(self->rpc, "*");
    json_object_foreach (self->timers, name, timer)
        if (!await_ending(self->rpc, name, end_ms))
            strings_add(&late, name);
    Status status = refresh_status(self);

    json_object_foreach (self->timers, name, timer)
        if (strings_have(&late, name) || may_be_on(self, name))
            status = fail(STATUS_FAILED,
                          "The 'off' of %s has not succeeded, so what it switches may still be on. "
                          "Check the device. See 'journalctl -t %s'.",
                          name, name);
    return status;
}

static Status control(RpcClient *rpc, const Args *args, Verb verb) {
    CLEANUP(control_free) Control self = {rpc, args, verb, json_object()};
    Status status = find_timers(&self), result = status;
    const char *name;
    json_t *timer;

    if (status != STATUS_DONE)
        return status;
    json_object_foreach (self.timers, name, timer) {
        if ((status = change(&self, name, timer)) == STATUS_UNREACHABLE)
            return status;
        result = result != STATUS_DONE ? result : status;
    }
    if (verb != VERB_RESUME && (status = check_all_off(&self)) != STATUS_DONE)
        result = status;
    if (verb == VERB_PAUSE && !args->given[OPTION_JSON] &&
        !json_is_object(json_object_get(self.daemon, "wake")) &&
        *field_string(self.daemon, "wake_paused"))
        puts("All timers with --wake are paused. If the device sleeps, it wakes once a day.");
    result_update_pauses(rpc);
    return result;
}

Status command_stop(RpcClient *rpc, const Args *args) {
    Status status = check_duration(args, STOP_MS_MAX, "2d");

    return status == STATUS_DONE ? control(rpc, args, VERB_STOP) : status;
}

Status command_pause(RpcClient *rpc, const Args *args) {
    return control(rpc, args, VERB_PAUSE);
}

Status command_resume(RpcClient *rpc, const Args *args) {
    return control(rpc, args, VERB_RESUME);
}

static void print_trigger(const Control *self, const json_t *timer) {
    int64_t for_ms = field_int(timer, "for_ms"), today_ms = field_int(self->daemon, "unix_ms");
    int64_t opens_ms = field_int(timer, "next_unix_ms");
    Phrase paused = pause_phrase(timer, today_ms);

    if (for_ms == 0) {
        print_change("Triggered", timer);
        return;
    }
    printf("Triggered %s: on for %s, until %s.\n", field_string(timer, "name"),
           duration_brief(for_ms).text, date_plain(today_ms + for_ms).text);
    if (opens_ms > today_ms && opens_ms < today_ms + for_ms)
        printf("Its window takes over on %s, and its closing then ends the run.\n",
               date_plain(opens_ms).text);
    if (*paused.text)
        printf("It stays %s.\n", paused.text);
}

static Status check_trigger(const Control *self, const json_t *timer) {
    const char *name = field_string(timer, "name");

    if (self->args->given[OPTION_FOR] && !listed_timer_is_continuous(timer))
        return fail(STATUS_USAGE,
                    "--for is for a job that stays on for a window, and %s ends by itself. Write: "
                    "noshctl trigger %s",
                    name, name);
    if (may_be_on(self, name))
        return fail(STATUS_FAILED,
                    "Cannot trigger %s: its 'off' has not succeeded, so it does not start. Check "
                    "the device. See 'journalctl -t %s'.",
                    name, name);
    return STATUS_DONE;
}

static Status report_failed_run(const char *name) {
    return fail(STATUS_FAILED,
                "The run of %s failed, or was called off. 'noshctl show %s' says more.", name,
                name);
}

/* Follows a continuous run until it has lasted a moment or has ended, or its trigger lapses. */
static Status await_start(RpcClient *rpc, const char *name, const json_t *triggered) {
    int64_t end_ms = NEVER;

    rpc_watch_changes(rpc, name);
    do {
        CLEANUP(json_release) json_t *timer = NULL;
        Status status = rpc_call_on_timer(rpc, "show", name, &timer);

        if (status != STATUS_DONE)
            return status == STATUS_NO_TIMER ? STATUS_DONE
                                             : rpc_report(rpc, status, "follow", name);
        if (field_bool(timer, "triggered"))
            continue;
        if (field_int(timer, "failed") > field_int(triggered, "failed"))
            return report_failed_run(name);
        if (field_int(timer, "fires") > field_int(triggered, "fires"))
            return STATUS_DONE;
        if (field_is(timer, "state", "running"))
            end_ms = min64(end_ms, monotonic_ms() + SETTLING_MS);
        else if (end_ms == NEVER)
            return fail(STATUS_FAILED,
                        "%s has not started within a minute, so the trigger is dropped. See "
                        "'noshctl job list'.",
                        name);
    } while (rpc_await_change(rpc, name, end_ms));
    return rpc_report(rpc, rpc->fd < 0 ? STATUS_UNREACHABLE : STATUS_DONE, "follow", name);
}

static Status trigger(const Control *self, const json_t *before) {
    CLEANUP(json_release) json_t *timer = NULL;
    const Args *args = self->args;
    const char *name = field_string(before, "name");
    bool waits = self->rpc->patient = args->given[OPTION_WAIT];
    json_t *params =
        json_pack("{sI sb}", "timer", (json_int_t)field_int(before, "id"), "wait", waits);

    if (args->given[OPTION_FOR])
        json_object_set_new(params, "for_ms", json_integer(args->number[OPTION_FOR]));
    Status status =
        rpc_report(self->rpc, rpc_call(self->rpc, "trigger", params, &timer), "trigger", name);

    if (status != STATUS_DONE)
        return status;
    if (waits && !field_bool(timer, "ok"))
        status = report_failed_run(name);
    else if (!waits && listed_timer_is_continuous(timer) && timer_has_handler(timer, &self->jobs))
        status = await_start(self->rpc, name, timer);
    if (printed_as_json(args, timer) || status != STATUS_DONE)
        return status;
    if (waits)
        printf("Triggered %s, and its run has succeeded.\n", name);
    else
        print_trigger(self, timer);
    return STATUS_DONE;
}

Status command_trigger(RpcClient *rpc, const Args *args) {
    CLEANUP(control_free) Control self = {rpc, args, VERB_TRIGGER, json_object()};
    Status status = check_duration(args, BY_HAND_MS_MAX, "5min");

    if (strpbrk(args->words[0], "*?["))
        return fail(STATUS_USAGE, "'trigger' takes one name, and no glob.");
    if (status != STATUS_DONE || (status = add_word(&self, args->words[0])) != STATUS_DONE ||
        (status = refresh_status(&self)) != STATUS_DONE)
        return status;
    const json_t *timer = json_object_iter_value(json_object_iter(self.timers));

    jobs_read(&self.jobs, field_string(timer, "name"), rpc->path, JOBS_OF_ALL);
    status = check_trigger(&self, timer);
    return status == STATUS_DONE ? trigger(&self, timer) : status;
}
