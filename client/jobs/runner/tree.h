/*
 * Signals all the processes of a run, also those that have left its process group, as `timeout`
 * and `setsid` make them do.
 */
#pragma once

#include "shared/processes.h"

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

/* Also continues the group, since a stopped process would not act on the signal. */
void signal_group(pid_t group, int number);
