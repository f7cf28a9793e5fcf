#include "jobs/runner/finite.h"

#include <limits.h>

#include "base/duration.h"
#include "base/now.h"
#include "shared/messages.h"

enum {
    TIMEOUT_GRACE_MS = 2000,  /* from SIGTERM to SIGKILL after a timeout */
    SERVICE_GRACE_MS = 90000, /* systemd's default, for processes that have left the group */
};

static bool is_main_process_of_service(void) {
    const char *main_pid = getenv("SYSTEMD_EXEC_PID");

    return main_pid && strtol(main_pid, NULL, 10) == getpid();
}

static void terminate(FiniteRun *run) {
    run->was_terminated = true;
    run->needs_systemd = !tree_is_reachable(child_tree(&run->child));
    tree_terminate(child_tree(&run->child));
}

static void on_sigterm(FiniteRun *run, Signals *signals) {
    if (run->was_terminated && (signals->by_systemd || signals->stopper != 0))
        return;
    if (signals->stopper != 0 && !tree_is_reachable(child_tree(&run->child)))
        run->was_terminated = run->needs_systemd = signals_release_stopper(signals);
    else if (signals->by_systemd) /* in a unit with no stopper, whose KillMode= is not known */
        signal_group(run->child.pid, SIGTERM);
    else
        terminate(run);
}

/* Returns whether the command has ended by `end_ms`. With a `setup`, it stops at a verdict too. */
static bool wait_for_command(FiniteRun *run, const FiniteSetup *setup, int64_t end_ms,
                             Signals *signals) {
    while (child_reap(&run->child), !run->child.has_ended && monotonic_ms() < end_ms) {
        int timeout_ms = timeout_until(end_ms);

        if (setup && (run->verdict = setup->wait(setup->context, timeout_ms)) != VERDICT_NONE)
            break;
        int number = signals_take(signals, setup ? 0 : timeout_ms);

        if (number == SIGTERM)
            on_sigterm(run, signals);
        else if (number != 0)
            signal_group(run->child.pid, number);
    }
    return run->child.has_ended;
}

/* In a service, the processes outside the group are left to finite_await_clean_up(). */
static void kill_after_timeout(const Child *child) {
    if (is_main_process_of_service())
        signal_group(child->pid, SIGKILL);
    else
        tree_kill(child_tree(child));
}

static void end_after_timeout(FiniteRun *run, Signals *signals) {
    int64_t end_ms = monotonic_ms() + TIMEOUT_GRACE_MS;

    if (!run->was_terminated)
        terminate(run);
    if (child_outlasts(&run->child, signals, end_ms))
        kill_after_timeout(&run->child);
    /* A command that is out of reach is ended by systemd, but only once the runner has gone. */
    if (!run->needs_systemd || !is_main_process_of_service())
        wait_for_command(run, NULL, NEVER, signals);
}

int finite_run(FiniteRun *run, const FiniteSetup *setup, Signals *signals) {
    *run = (FiniteRun){0};
    if (setup->is_only_run)
        child_adopt_orphans(&run->child);

    int code = child_start(&run->child, setup->argv, setup->relay->out_fd, setup->relay->errors_fd,
                           &run->start_error);
    if (code != 0)
        return code;
    run->has_timed_out = !wait_for_command(
        run, setup, setup->timeout_ms > 0 ? monotonic_ms() + setup->timeout_ms : NEVER, signals);
    if (run->has_timed_out)
        end_after_timeout(run, signals);
    signals_drain(signals); /* the signal that ended it, if noshctl was sent that too */
    return run->has_timed_out && run->child.status == 0 ? EXIT_FAILURE
                                                        : child_code(run->child.status);
}

Phrase finite_explain_timeout(int64_t timeout_ms) {
    if (timeout_ms > 0)
        return phrase("timed out after %s", duration_exact(timeout_ms).text);
    return phrase("was ended as hung, after an hour and three more slots; a longer run needs a "
                  "timeout");
}

void finite_report(const FiniteRun *run, const char *program, int64_t timeout_ms) {
    if (run->start_error != 0)
        child_report_start(program, run->start_error);
    else if (run->verdict == VERDICT_STOPPED)
        notice("%.200s was ended by 'noshctl stop'.", program);
    else if (run->has_timed_out)
        fail(STATUS_FAILED, "%.200s %s.", program, finite_explain_timeout(timeout_ms).text);
    else
        child_report(program, run->child.status);
}

void finite_await_clean_up(FiniteRun *run, Signals *signals) {
    /* A stop is bounded by the unit's own TimeoutStopSec=. */
    int64_t end_ms = signals->stopper != 0 ? NEVER : monotonic_ms() + SERVICE_GRACE_MS;

    if (run->was_terminated && !run->needs_systemd && is_main_process_of_service() &&
        child_outlasts(&run->child, signals, end_ms))
        tree_kill(child_tree(&run->child));
}
