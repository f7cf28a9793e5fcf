/* Other processes: finding them, starting them and waiting for them. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "base/base.h"
#include "base/text.h"

/* The machine's processes, as /proc shows them. */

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

/* Starts another program, with no signal blocked, and with SIGINT and SIGQUIT not ignored. */

typedef struct SpawnOptions {
    bool has_own_group;    /* then it cannot read from the terminal, and gets /dev/null instead */
    int out_fd, errors_fd; /* for its standard output and error; 0 leaves the caller's */
} SpawnOptions;

/* Looks `argv[0]` up in PATH. Returns 0, or the errno. */
int spawn(pid_t *pid, const char *const *argv, SpawnOptions options);

/* Runs another program to its end, and keeps what it prints. */

/*
 * Returns whether it succeeded. `errors` may be `output`, and also gets why it could not be run.
 * After `limit_ms`, unless that is NEVER, it is killed with all that it has started.
 */
bool subprocess_run(const char *const *argv, int64_t limit_ms, Text *output, Text *errors);

/* Makes one line of what it printed. */
const char *subprocess_one_line(Text *printed);
