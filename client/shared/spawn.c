#include "shared/spawn.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <unistd.h>

int spawn(pid_t *pid, const char *const *argv, SpawnOptions options) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, restored;

    sigemptyset(&none);
    sigemptyset(&restored); /* a shell starts background jobs with these two ignored */
    sigaddset(&restored, SIGINT);
    sigaddset(&restored, SIGQUIT);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &restored);
    posix_spawnattr_setflags(&attributes,
                             (short)(POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                     (options.has_own_group ? POSIX_SPAWN_SETPGROUP : 0)));
    posix_spawn_file_actions_init(&actions);
    /* Outside the terminal's foreground group, reading from it would stop the program. */
    if (options.has_own_group && isatty(STDIN_FILENO))
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (options.out_fd)
        posix_spawn_file_actions_adddup2(&actions, options.out_fd, STDOUT_FILENO);
    if (options.errors_fd)
        posix_spawn_file_actions_adddup2(&actions, options.errors_fd, STDERR_FILENO);

    int error = posix_spawnp(pid, argv[0], &actions, &attributes, (char *const *)argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return error;
}
