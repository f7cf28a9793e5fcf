#include "jobs/runner/stopper.h"

#include <errno.h>
#include <poll.h>
#include <sys/signalfd.h>

#include "base/now.h"
#include "jobs/runner/supervisor.h"

static const Tree unit = {.whole_unit = true};

static bool variable_is(const char *name, const char *value) {
    const char *found = getenv(name);

    return found && strcmp(found, value) == 0;
}

/* Returns false if `wake_fd` (or -1) is readable first, or at `end_ms` of the monotonic clock. */
static bool await_exit(int process_fd, int wake_fd, int64_t end_ms) {
    struct pollfd pollers[] = {{process_fd, POLLIN}, {wake_fd, POLLIN}};

    return process_fd < 0 ||
           (TEMP_FAILURE_RETRY(poll(pollers, ARRAY_SIZE(pollers), timeout_until(end_ms))) > 0 &&
            !pollers[1].revents);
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

/* Returns false if one of the unit's other processes is still there at `end_ms`. */
static bool await_members(int64_t end_ms) {
    for (;;) {
        CLEANUP(processes_free) Processes members = tree_list(unit);
        CLEANUP(close_fd) int fd = members.count > 0 ? process_open(members.all->pid) : -1;

        if (members.count == 0)
            return true;
        if ((fd < 0 && errno != ESRCH) || !await_exit(fd, -1, end_ms))
            return false;
    }
}

/*
 * The runner was killed, and no supervisor stands in for it. The unit's TimeoutStopSec= bounds the
 * wait, except in a job with an `off`, which must not be held up for that long.
 */
static void end_orphans(void) {
    int64_t end_ms = getenv(SWITCH_VARIABLE) ? monotonic_ms() + GRACE_MS : NEVER;

    if (tree_is_reachable(unit) && tree_terminate(unit) && !await_members(end_ms))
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
    CLEANUP(close_fd) int runner_fd = process_open(runner);
    CLEANUP(close_fd) int supervisor_fd = process_open(supervisor);
    /* With this signal, either of the two hands over to systemd. */
    CLEANUP(close_fd) int release_fd = signalfd(-1, &set, SFD_CLOEXEC);

    ask_to_stop(supervisor);
    ask_to_stop(runner);
    if (runner == 0 && supervisor == 0)
        end_orphans();
    if (await_exit(runner_fd, release_fd, NEVER))
        await_exit(supervisor_fd, release_fd, NEVER);
    /* The unit lets SIGKILL pass as a success only so that systemd runs this program. */
    return was_killed ? STATUS_FAILED : STATUS_DONE;
}
