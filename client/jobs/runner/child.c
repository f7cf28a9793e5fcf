#include "jobs/runner/child.h"

#include <errno.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "base/duration.h"
#include "base/now.h"
#include "shared/spawn.h"
#include "shared/status.h"

enum {
    POLL_MS = 50, /* for members of the group that are not the caller's children */
};

static bool has_children(void) {
    return waitid(P_ALL, 0, &(siginfo_t){0}, WEXITED | WNOHANG | WNOWAIT) == 0;
}

int child_start(Child *child, char *const *argv, int out_fd, int errors_fd, int *error) {
    *error = spawn(&child->pid, (const char *const *)argv, (SpawnOptions){true, out_fd, errors_fd});
    return *error == 0 ? 0 : *error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

void child_adopt_orphans(Child *child) {
    child->adopts = !has_children() && prctl(PR_SET_CHILD_SUBREAPER, 1) == 0;
}

void child_stop_adopting(void) {
    prctl(PR_SET_CHILD_SUBREAPER, 0);
}

Tree child_tree(const Child *child) {
    return (Tree){child->adopts ? getpid() : child->has_ended ? 0 : child->pid, child->pid};
}

bool child_reap(Child *child) {
    int status;
    pid_t pid;

    while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
        Child *ended = child;

        while (ended->pid != pid && ended->beside)
            ended = ended->beside;
        if (ended->pid == pid) {
            ended->status = status;
            ended->has_ended = true;
        }
    }
    if (child->adopts)
        return pid == 0;
    return !child->has_ended || kill(-child->pid, 0) == 0 || errno == EPERM;
}

bool child_outlasts(Child *child, Signals *signals, int64_t end_ms) {
    while (child_reap(child) && monotonic_ms() < end_ms)
        signals_take(signals, (int)max64(0, min64(end_ms - monotonic_ms(), POLL_MS)));
    return child_reap(child);
}

int child_code(int status) {
    return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SIGNALLED + WTERMSIG(status);
}

void child_report(const char *program, int status) {
    if (WIFSIGNALED(status))
        fail(STATUS_FAILED, "%.200s was ended by a signal: %s.", program,
             strsignal(WTERMSIG(status)));
    else if (status != 0)
        fail(STATUS_FAILED, "%.200s exited with status %d.", program, child_code(status));
}

void child_report_timeout(const char *program, int64_t timeout_ms) {
    fail(STATUS_FAILED, "%.200s timed out after %s.", program, duration_exact(timeout_ms).text);
}

void child_report_start(const char *program, int error) {
    fail(STATUS_FAILED, "Cannot run %.200s: %s.", program, strerror(error));
}
