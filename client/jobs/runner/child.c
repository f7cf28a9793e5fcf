#include "jobs/runner/child.h"

#include <errno.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "base/duration.h"
#include "base/fs.h"
#include "base/now.h"
#include "base/text.h"
#include "shared/messages.h"
#include "shared/processes.h"

enum {
    FREEZE_MS = 200, /* the longest wait for all processes to stop */
    RELAY_MS = 200,  /* and for wrappers to pass the signal on */
    POLL_US = 500,   /* for both: only a parent is told of a change in a process's state */
    POLL_MS = 50,    /* for the end of group members that are not the caller's children */
};

static bool is_in_own_cgroup(pid_t pid) {
    char ours[4 * KIB], theirs[4 * KIB];
    TEXT(path, 32);

    text_printf(&path, "/proc/%d/cgroup", pid);
    return file_read_word("/proc/self/cgroup", ours, sizeof(ours)) == 0 &&
           file_read_word(path.data, theirs, sizeof(theirs)) == 0 && strcmp(ours, theirs) == 0;
}

static bool is_selected(Tree tree, const Process *process) {
    if (process->pid == getpid())
        return false;
    if (tree.whole_unit)
        return is_in_own_cgroup(process->pid);
    return (tree.root != 0 && (process->pid == tree.root || process->parent == tree.root)) ||
           (tree.group != 0 && process->group == tree.group);
}

Processes tree_list(Tree tree) {
    CLEANUP(processes_free) Processes all = processes_read();
    Processes members = {0};

    /* First the tops of the tree, and then the children of each member in turn. */
    for (const Process *process = all.all; process < all.all + all.count; process++) {
        const Process *parent = processes_find(&all, process->parent);

        if (is_selected(tree, process) && !(parent && is_selected(tree, parent)))
            processes_add(&members, process);
    }
    for (size_t i = 0; i < members.count; i++)
        for (const Process *process = all.all; process < all.all + all.count; process++)
            if (process->parent == members.all[i].pid && !processes_find(&members, process->pid))
                processes_add(&members, process);
    return members;
}

bool tree_is_reachable(Tree tree) {
    CLEANUP(processes_free) Processes members = tree_list(tree);

    for (size_t i = 0; i < members.count; i++)
        if (kill(members.all[i].pid, 0) < 0 && errno == EPERM)
            return false;
    return true;
}

/*
 * Stops the processes and lists them. While they run, no list is complete: a shell could start its
 * long command just after the list was made, and would then wait for that and never run its trap.
 */
static Processes freeze(Tree tree) {
    int64_t end_ms = monotonic_ms() + FREEZE_MS;
    CLEANUP(processes_free) Processes stopped = {0};

    for (;;) {
        Processes members = tree_list(tree);
        bool is_frozen = true;

        for (const Process *member = members.all; member < members.all + members.count; member++) {
            const Process *before = processes_find(&stopped, member->pid);

            /* In state D it may be waiting for a child of vfork(), which has been stopped. */
            if (kill(member->pid, SIGSTOP) == 0)
                is_frozen &= before && strchr("TtD", before->state) && strchr("TtD", member->state);
        }
        if (is_frozen || monotonic_ms() >= end_ms)
            return members;
        processes_free(&stopped);
        stopped = members;
        usleep(POLL_US);
    }
}

static bool has_child(const Processes *members, pid_t pid) {
    for (size_t i = 0; i < members->count; i++)
        if (members->all[i].parent == pid)
            return true;
    return false;
}

/* `sudo` and `su` stop themselves when they see that their child is stopped. */
static void wait_until_asleep(pid_t pid, int64_t end_ms) {
    Process process;

    while (process_read(pid, &process) && strchr("RDT", process.state) && monotonic_ms() < end_ms) {
        if (process.state == 'T')
            kill(pid, SIGCONT);
        usleep(POLL_US);
    }
}

/*
 * Parents go first, and each is given a moment. A wrapper such as `timeout` passes its SIGTERM on
 * to its child. While that child is stopped and still has ours pending, the two merge into one.
 */
static void thaw(const Processes *members) {
    int64_t end_ms = monotonic_ms() + RELAY_MS;

    for (size_t i = 0; i < members->count; i++) {
        pid_t pid = members->all[i].pid;

        if (kill(pid, SIGCONT) == 0 && has_child(members, pid))
            wait_until_asleep(pid, end_ms);
    }
    for (size_t i = 0; i < members->count; i++) {
        if (has_child(members, members->all[i].pid))
            wait_until_asleep(members->all[i].pid, end_ms);
    }
}

bool tree_terminate(Tree tree) {
    CLEANUP(processes_free) Processes members = freeze(tree);
    bool has_signalled = false;

    if (members.count == 0 && tree.group != 0) { /* /proc may be hidden */
        signal_group(tree.group, SIGTERM);
        return true;
    }
    for (size_t i = 0; i < members.count; i++)
        has_signalled |= kill(members.all[i].pid, SIGTERM) == 0;
    thaw(&members);
    return has_signalled;
}

void tree_kill(Tree tree) {
    CLEANUP(processes_free) Processes members = freeze(tree);

    for (size_t i = 0; i < members.count; i++)
        kill(members.all[i].pid, SIGKILL);
    if (tree.group != 0)
        kill(-tree.group, SIGKILL);
}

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
