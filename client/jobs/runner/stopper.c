#include "jobs/runner/stopper.h"

#include "base/now.h"
#include "jobs/runner/supervisor.h"

#define POLL_NS 5000000

static const Tree unit = {.whole_unit = true};

static bool variable_is(const char *name, const char *value) {
    const char *found = getenv(name);

    return found && strcmp(found, value) == 0;
}

/* Waits a moment. Returns whether the runner or the supervisor has handed over to systemd. */
static bool is_released(void) {
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, STOPPER_RELEASE);
    return sigtimedwait(&set, NULL, &(struct timespec){.tv_nsec = POLL_NS}) == STOPPER_RELEASE;
}

static bool is_running(pid_t pid) {
    Process process;

    return pid > 0 && process_read(pid, &process) && process.state != 'Z';
}

static pid_t find_supervisor(void) {
    CLEANUP(processes_free) Processes members = tree_list(unit);

    for (size_t i = 0; i < members.count; i++)
        if (strcmp(members.all[i].name, SUPERVISOR_NAME) == 0)
            return members.all[i].pid;
    return 0;
}

static void ask_to_stop(pid_t pid) {
    if (pid > 0 && sigqueue(pid, SIGTERM, (union sigval){STOPPER_MARK}) == 0)
        kill(pid, SIGCONT);
}

static bool has_members(void) {
    CLEANUP(processes_free) Processes members = tree_list(unit);

    return members.count > 0;
}

/*
 * The runner was killed, and no supervisor stands in for it. The unit's TimeoutStopSec= bounds the
 * wait, except in a job with an `off`, which must not be held up for that long.
 */
static void end_orphans(void) {
    int64_t end_ms = getenv(SWITCH_VARIABLE) ? monotonic_ms() + GRACE_MS : NEVER;

    if (!tree_is_reachable(unit) || !tree_terminate(unit))
        return;
    while (has_members() && monotonic_ms() < end_ms)
        usleep(50 * US_PER_MS);
    if (has_members())
        tree_kill(unit);
}

Status stopper_run(void) {
    const char *main_pid = getenv("MAINPID");
    pid_t runner = main_pid ? (pid_t)strtol(main_pid, NULL, 10) : 0;
    bool was_killed = variable_is("EXIT_CODE", "killed") && variable_is("EXIT_STATUS", "KILL");
    sigset_t set;

    if (!getenv("INVOCATION_ID"))
        return fail(STATUS_USAGE, "Only a job's unit runs this. Use 'noshctl pause' to end a run.");
    if (runner == 0 && !was_killed)
        return STATUS_DONE;
    sigemptyset(&set);
    sigaddset(&set, STOPPER_RELEASE);
    sigprocmask(SIG_BLOCK, &set, NULL);

    pid_t supervisor = find_supervisor();
    ask_to_stop(supervisor);
    ask_to_stop(runner);
    if (runner == 0 && supervisor == 0)
        end_orphans();
    while ((is_running(runner) || is_running(supervisor)) && !is_released())
        continue;
    /* The unit lets SIGKILL pass as a success only so that systemd runs this program. */
    return was_killed ? STATUS_FAILED : STATUS_DONE;
}
