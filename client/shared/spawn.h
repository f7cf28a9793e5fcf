/* Starts another program, with no signal blocked, and with SIGINT and SIGQUIT not ignored. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

typedef struct SpawnOptions {
    bool has_own_group;    /* then it cannot read from the terminal, and gets /dev/null instead */
    int out_fd, errors_fd; /* for its standard output and error; 0 leaves the caller's */
} SpawnOptions;

/* Looks `argv[0]` up in PATH. Returns 0, or the errno. */
int spawn(pid_t *pid, const char *const *argv, SpawnOptions options);
