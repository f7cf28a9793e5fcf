#include "jobs/runner/warden.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/wait.h>

#include "base/now.h"
#include "shared/status.h"

enum {
    GRACE_MS = 1900,  /* so that all is over within 2 s of the closing */
    SYSTEMD_MS = 100, /* from its signal to the runner to that to the warden */
};

typedef struct Ward {
    pid_t pid;
    int status;
    bool ended;
} Ward;

/* Returns whether any of its group is left. Orphans come to the warden, so it sees them all. */
static bool reap(Ward *ward) {
    int status;

    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
        ward->status = pid == ward->pid ? status : ward->status;
        ward->ended |= pid == ward->pid;
    }
    return kill(-ward->pid, 0) == 0 || errno == EPERM;
}

static void end_group(Ward *ward, Signals *signals) {
    int64_t end_ms = monotonic_ms() + GRACE_MS;

    /* A second SIGTERM could cut short the undoing that systemd's has begun. */
    if (!signals->stopping && reap(ward))
        signals_take(signals, SYSTEMD_MS, 0);
    if (!signals->by_systemd && reap(ward))
        signal_group(ward->pid, SIGTERM);
    /* A shell may go at once, while a program that it started is still undoing its work. */
    while (reap(ward) && monotonic_ms() < end_ms)
        signals_take(signals, (int)max64(0, min64(end_ms - monotonic_ms(), 50)), 0);
    if (reap(ward))
        signal_group(ward->pid, SIGKILL);
    if (!ward->ended)
        TEMP_FAILURE_RETRY(waitpid(ward->pid, &ward->status, 0));
}

static int watch(char *const *argv, int runner_fd, int alarm_fd, Signals *signals) {
    struct pollfd pollers[] = {{runner_fd, POLLIN}, {alarm_fd, POLLIN}, {signals->fd, POLLIN}};
    Ward ward = {0};

    /* What is sent to the runner's group, or to all that are called noshctl, must not stop it. */
    setpgid(0, 0);
    prctl(PR_SET_NAME, "nosh-warden");
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    int code = child_start(argv, &ward.pid);
    if (code != 0)
        return code;
    send(runner_fd, &ward.pid, sizeof(ward.pid), MSG_NOSIGNAL);
    while (!ward.ended && !signals->stopping && !pollers[0].revents && !pollers[1].revents) {
        poll(pollers, ARRAY_SIZE(pollers), -1);
        signals_pass_users(signals, ward.pid);
        reap(&ward);
    }
    if (ward.ended && !signals->stopping)
        child_report(argv[0], ward.status);
    end_group(&ward, signals);
    return child_code(ward.status);
}

bool warden_start(Warden *warden, char *const *argv, int64_t end_boot_us, Signals *signals) {
    CLEANUP(close_fd) int alarm_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC);
    struct itimerspec end = {
        .it_value = {(time_t)(end_boot_us / US_PER_SEC), (long)(end_boot_us % US_PER_SEC * 1000)}};
    int ends[2] = {-1, -1};

    fflush(stdout);
    if (alarm_fd < 0 || timerfd_settime(alarm_fd, TFD_TIMER_ABSTIME, &end, NULL) < 0 ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0 ||
        (warden->pid = fork()) < 0) {
        fail(STATUS_FAILED, "Cannot run %.200s: %s.", argv[0], strerror(errno));
        close_fd(&ends[0]);
        close_fd(&ends[1]);
        return false;
    }
    close(ends[warden->pid == 0 ? 0 : 1]);
    /* It keeps the connection to the daemon open, so no retry starts before the command is gone. */
    if (warden->pid == 0)
        _exit(watch(argv, ends[1], alarm_fd, signals));
    warden->fd = ends[0];
    if (TEMP_FAILURE_RETRY(read(warden->fd, &warden->group, sizeof(pid_t))) != sizeof(pid_t))
        warden->group = 0;
    return true;
}

bool warden_has_ended(const Warden *warden) {
    siginfo_t info = {0};

    return waitid(P_PID, (id_t)warden->pid, &info, WEXITED | WNOHANG | WNOWAIT) < 0 ||
           info.si_pid != 0;
}

int warden_finish(Warden *warden) {
    int status = 0;

    close_fd(&warden->fd);
    TEMP_FAILURE_RETRY(waitpid(warden->pid, &status, 0));
    if (WIFSIGNALED(status) && warden->group != 0) {
        signal_group(warden->group, SIGTERM);
        usleep(GRACE_MS * US_PER_MS);
        signal_group(warden->group, SIGKILL);
    }
    return child_code(status);
}
