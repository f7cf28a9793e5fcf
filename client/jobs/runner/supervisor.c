#include "jobs/runner/supervisor.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/wait.h>

#include "base/now.h"

enum {
    GRACE_MS = 1900,      /* so that all is over within 2 s of the closing */
    KILL_MS = 1000,       /* for killed processes to go */
    STOP_SIGNAL_MS = 100, /* from systemd's signal to the runner to its signal to the supervisor */
    RELEASE_MS = 3000,    /* for the stopper to come and go, and systemd to send its signal */
};

/* The two bytes that cross the socket, after the command's process id. */
static const char END_NOW = 'e', UNCLEAN = 'u';

/*
 * When a service is stopped, systemd may signal every process itself, and a second SIGTERM could
 * cut short the clean-up that the first has begun. It does so in a unit with no stopper. It is also
 * made to if a process is out of reach, because only systemd can signal that one.
 */
static void give_way_to_systemd(Signals *signals, bool is_reachable) {
    bool needs_systemd = !is_reachable && getenv("INVOCATION_ID");
    int64_t end_ms = monotonic_ms() + (needs_systemd ? RELEASE_MS : STOP_SIGNAL_MS);

    while (!(needs_systemd ? signals->by_systemd : signals->stopping) && monotonic_ms() < end_ms) {
        if (needs_systemd)
            signals_release_stopper(signals);
        signals_take(signals, (int)max64(0, end_ms - monotonic_ms()));
    }
}

/* Ends all that is left of the run. Returns whether every process ended within the grace time. */
static bool end_run(Child *command, Signals *signals, bool service_may_stop) {
    if (!child_reap(command))
        return true;
    int64_t end_ms = monotonic_ms() + GRACE_MS;
    bool is_reachable = tree_is_reachable(child_tree(command));

    if (service_may_stop) {
        give_way_to_systemd(signals, is_reachable);
        end_ms = monotonic_ms() + GRACE_MS;
    }
    if (!signals->by_systemd && !tree_terminate(child_tree(command)))
        return !child_reap(command);
    /* A shell may go at once, while a program that it started is still cleaning up. */
    if (!child_outlasts(command, signals, end_ms))
        return is_reachable || !signals->by_systemd; /* systemd may have hit the clean-up too */
    tree_kill(child_tree(command));
    child_outlasts(command, signals, monotonic_ms() + (is_reachable ? KILL_MS : 0));
    return false;
}

/* The life of the supervisor. It writes no message until the run has ended: that could block. */
static int supervise(const SupervisedRun *run, int runner_fd, int alarm_fd, Signals *signals) {
    struct pollfd pollers[] = {{runner_fd, POLLIN}, {alarm_fd, POLLIN}, {signals->fd, POLLIN}};
    Child command = {.status = W_EXITCODE(0, SIGTERM)};
    char order = 0;
    int error;

    /* What is sent to the runner's group, or to all that are called noshctl, must not stop it. */
    setpgid(0, 0);
    prctl(PR_SET_NAME, SUPERVISOR_NAME);
    child_adopt_orphans(&command);
    int code = child_start(&command, run->argv, &error);
    if (code != 0) {
        child_report_start(run->argv[0], error);
        return code;
    }
    send(runner_fd, &command.pid, sizeof(command.pid), MSG_NOSIGNAL);
    while (!command.has_ended && !signals->stopping && !pollers[0].revents && !pollers[1].revents) {
        poll(pollers, ARRAY_SIZE(pollers), -1);
        signals_pass_users(signals, command.pid);
        child_reap(&command);
    }
    bool ended_by_itself = command.has_ended && !signals->stopping;
    bool runner_has_left = recv(runner_fd, &order, 1, MSG_DONTWAIT) == 0;

    if (!end_run(&command, signals, signals->stopping || runner_has_left) &&
        send(runner_fd, &UNCLEAN, 1, MSG_NOSIGNAL) < 0)
        run->report_unclean(run->context);
    if (ended_by_itself)
        child_report(run->argv[0], command.status);
    return child_code(command.status);
}

bool supervisor_start(Supervisor *supervisor, const SupervisedRun *run, Signals *signals) {
    CLEANUP(close_fd) int alarm_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC);
    struct itimerspec end = {.it_value = {(time_t)(run->end_boot_us / US_PER_SEC),
                                          (long)(run->end_boot_us % US_PER_SEC * 1000)}};
    int ends[2] = {-1, -1};

    *supervisor = (Supervisor){0};
    child_adopt_orphans(&supervisor->self); /* in case the supervisor is killed */
    fflush(stdout);
    if (alarm_fd < 0 || timerfd_settime(alarm_fd, TFD_TIMER_ABSTIME, &end, NULL) < 0 ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0 ||
        (supervisor->self.pid = fork()) < 0) {
        child_report_start(run->argv[0], errno);
        close_fd(&ends[0]);
        close_fd(&ends[1]);
        return false;
    }
    close(ends[supervisor->self.pid == 0 ? 0 : 1]);
    /* It keeps the connection to the daemon open, so no retry starts before the command is gone. */
    if (supervisor->self.pid == 0)
        _exit(supervise(run, ends[1], alarm_fd, signals));
    supervisor->fd = ends[0];
    if (TEMP_FAILURE_RETRY(read(ends[0], &supervisor->group, sizeof(pid_t))) != sizeof(pid_t))
        supervisor->group = 0;
    return true;
}

bool supervisor_has_ended(Supervisor *supervisor) {
    child_reap(&supervisor->self);
    return supervisor->self.has_ended;
}

int supervisor_finish(Supervisor *supervisor, Signals *signals, bool *unclean) {
    Child *self = &supervisor->self;
    char answer = 0;

    if (!signals->stopping)
        send(supervisor->fd, &END_NOW, 1, MSG_NOSIGNAL);
    shutdown(supervisor->fd, SHUT_WR);
    if (!self->has_ended)
        TEMP_FAILURE_RETRY(waitpid(self->pid, &self->status, 0));
    *unclean = recv(supervisor->fd, &answer, 1, MSG_DONTWAIT) == 1;
    close_fd(&supervisor->fd);
    signals_drain(signals); /* the signal that ended the run, if noshctl was sent that too */
    if (WIFSIGNALED(self->status) && (supervisor->group != 0 || self->adopts)) {
        Child command = {supervisor->group, .has_ended = true, .adopts = self->adopts};

        *unclean |= !end_run(&command, signals, signals->stopping);
    }
    child_stop_adopting();
    return child_code(self->status);
}
