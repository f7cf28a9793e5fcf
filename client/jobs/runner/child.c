#include "jobs/runner/child.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include "base/duration.h"
#include "base/now.h"
#include "shared/status.h"

enum {
    GRACE_MS = 2000, /* from SIGTERM to SIGKILL after a timeout */
    EXIT_CANNOT_RUN = 126,
    EXIT_NOT_FOUND = 127,
    EXIT_SIGNALLED = 128,
};

bool signals_open(Signals *signals) {
    static const int taken[] = {SIGCHLD, SIGTERM, SIGINT,  SIGHUP,
                                SIGQUIT, SIGUSR1, SIGUSR2, SIGPIPE};
    struct sigaction hangup;
    sigset_t set;

    signal(SIGCHLD, SIG_DFL); /* if it were ignored, there would be no status to wait for */
    sigemptyset(&set);
    for (size_t i = 0; i < ARRAY_SIZE(taken); i++)
        sigaddset(&set, taken[i]);
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler == SIG_IGN)
        sigdelset(&set, SIGHUP); /* under nohup */
    *signals = (Signals){.fd = signalfd(-1, &set, SFD_CLOEXEC)};
    return signals->fd >= 0 && sigprocmask(SIG_BLOCK, &set, NULL) == 0;
}

void signal_group(pid_t group, int number) {
    kill(-group, number);
    kill(-group, SIGCONT); /* a stopped process would not act on it */
}

static bool is_systemd(uint32_t pid) {
    const char *manager = getenv("MANAGERPID");

    return pid == (manager ? strtoul(manager, NULL, 10) : 1);
}

/* Returns 0 unless it is one to pass on. */
static int take(Signals *signals, int timeout_ms) {
    struct pollfd poller = {.fd = signals->fd, .events = POLLIN};
    struct signalfd_siginfo info;

    if (poll(&poller, 1, timeout_ms) <= 0 || read(signals->fd, &info, sizeof(info)) <= 0 ||
        info.ssi_signo == SIGCHLD || info.ssi_signo == SIGPIPE)
        return 0;
    signals->stopping |= info.ssi_signo != SIGUSR1 && info.ssi_signo != SIGUSR2;
    signals->by_systemd |= info.ssi_signo == SIGTERM && is_systemd(info.ssi_pid);
    return (int)info.ssi_signo;
}

void signals_take(Signals *signals, int timeout_ms, pid_t group) {
    int number = take(signals, timeout_ms);

    if (number != 0 && group != 0)
        signal_group(group, number);
}

void signals_pass_users(Signals *signals, pid_t group) {
    int number = take(signals, 0);

    if ((number == SIGUSR1 || number == SIGUSR2) && group != 0)
        signal_group(group, number);
}

static int spawn(pid_t *pid, char *const *argv) {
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
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETSIGDEF);
    posix_spawn_file_actions_init(&actions);
    /* Outside the terminal's foreground group, reading from it would stop the command. */
    if (isatty(STDIN_FILENO))
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);

    int error = posix_spawnp(pid, argv[0], &actions, &attributes, argv, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return error;
}

/* Returns whether it has exited. It is not reaped, so its group's id cannot be reused. */
static bool wait_for_exit(pid_t pid, int64_t timeout_ms, Signals *signals) {
    int64_t end_ms = timeout_ms > 0 ? monotonic_ms() + timeout_ms : NEVER;

    for (;;) {
        siginfo_t info = {0};
        int64_t left_ms = end_ms - monotonic_ms();

        if (waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT) < 0 || info.si_pid != 0)
            return true;
        if (left_ms <= 0)
            return false;
        signals_take(signals, (int)min64(left_ms, INT_MAX), pid);
    }
}

int child_start(char *const *argv, pid_t *pid) {
    int error = spawn(pid, argv);

    if (error == 0)
        return 0;
    fail(STATUS_FAILED, "Cannot run %.200s: %s.", argv[0], strerror(error));
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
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

int child_run(char *const *argv, int64_t timeout_ms, Signals *signals) {
    pid_t pid;
    int status = 0, code = child_start(argv, &pid);

    if (code != 0)
        return code;
    bool in_time = wait_for_exit(pid, timeout_ms, signals);
    if (!in_time) {
        child_report_timeout(argv[0], timeout_ms);
        signal_group(pid, SIGTERM);
        wait_for_exit(pid, GRACE_MS, signals);
        signal_group(pid, SIGKILL);
    }
    TEMP_FAILURE_RETRY(waitpid(pid, &status, 0));
    signals_take(signals, 0, 0); /* the signal that ended it, if noshctl was sent that too */
    signals_take(signals, 0, 0); /* and its SIGCHLD */

    if (in_time)
        child_report(argv[0], status);
    return in_time || status != 0 ? child_code(status) : EXIT_FAILURE;
}
