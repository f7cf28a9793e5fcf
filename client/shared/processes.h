/* The machine's processes, as /proc shows them. */
#pragma once

#include <sys/types.h>

#include "base/base.h"

typedef struct Process {
    pid_t pid, parent, group;
    dev_t terminal; /* the controlling one, or 0 */
    char state;     /* as in proc(5): R, S, D, T, Z and so on */
    char name[16];
} Process;

typedef struct Processes {
    Process *all;
    size_t count;
} Processes;

/* Returns false if the process is gone. */
bool process_read(pid_t pid, Process *process);

/* A descriptor that is readable once the process has ended; or -1, as if it is gone already. */
int process_open(pid_t pid);

/* Leaves zombies out. The list is empty if /proc cannot be read. */
Processes processes_read(void);
void processes_free(Processes *processes);
void processes_add(Processes *processes, const Process *process);
/* NULL if it is not in the list. */
const Process *processes_find(const Processes *processes, pid_t pid);
