/* The processes of a run. */
#pragma once

#include "jobs/runner/signals.h"
#include "shared/processes.h"

/*
 * Signals all the processes of a run, also those that have left its process group, as `timeout`
 * and `setsid` make them do.
 */

/* A set of processes: `root`, the members of `group`, and all their descendants. */
typedef struct Tree {
    pid_t root;      /* or 0. It may be the caller, which is itself never in the set */
    pid_t group;     /* or 0 */
    bool whole_unit; /* in place of both: all in the caller's control group */
} Tree;

/* Each process comes after its parent. Free the list. */
Processes tree_list(Tree tree);

/* Whether the caller may signal them all. It may not signal what `sudo` has started. */
bool tree_is_reachable(Tree tree);

/*
 * Sends SIGTERM once to each process that exists now, and to none that they start afterwards to
 * clean up. Returns whether any process could be signalled.
 */
bool tree_terminate(Tree tree);

void tree_kill(Tree tree);

/* A command in a process group of its own, and the processes that it starts. */

typedef struct Child {
    pid_t pid;  /* and its group */
    int status; /* from waitpid(), once it has ended */
    bool has_ended;
    bool adopts; /* the caller gets its orphans, and has no child that is not of this run */
    struct Child *beside; /* another child that may end meanwhile, or NULL */
} Child;

/*
 * Returns 0, or the exit status of a command that cannot be run, with `error` set. The descriptors
 * are as in SpawnOptions.
 */
int child_start(Child *child, char *const *argv, int out_fd, int errors_fd, int *error);

/* From now on its orphans come to the caller, unless the caller has other children. */
void child_adopt_orphans(Child *child);
void child_stop_adopting(void);

Tree child_tree(const Child *child);

/* Collects the processes that have ended. Returns whether any is left. */
bool child_reap(Child *child);
/* Waits for them all to end, until `end_ms` of the monotonic clock. Returns whether any is left. */
bool child_outlasts(Child *child, Signals *signals, int64_t end_ms);

/* The exit status as a shell would give it. `status` is from waitpid(). */
int child_code(int status);

/* Each says on standard error what went wrong, if anything did. */
void child_report(const char *program, int status);
void child_report_start(const char *program, int error);
void child_report_timeout(const char *program, int64_t timeout_ms);
