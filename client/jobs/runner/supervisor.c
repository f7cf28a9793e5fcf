#include "jobs/runner/supervisor.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/wait.h>

#include "base/now.h"
#include "jobs/runner/step.h"
#include "shared/messages.h"

enum {
    KILL_MS = 1000,       /* for killed processes to go */
    STOP_SIGNAL_MS = 100, /* from systemd's signal to the runner to its signal to the supervisor */
    RELEASE_MS = 3000,    /* for the stopper to come and go, and systemd to send its signal */
};

/* What the runner can send. After the last it is about to exit. */
static const char REPEAT_ON = 'o', END_NOW = 'e', STOP = 's';

/* The state of the supervisor's own process. */
typedef struct Supervision {
    const SupervisedRun *run;
    Signals *signals;
    pid_t runner;
    int runner_fd, alarm_fd;
    char *const *argv; /* of the latest program: `on`, or the command */
    Child child;       /* that program */
    int start_error;
    bool has_timed_out; /* `on` has */
    Child repeat;       /* `on`, while it runs again */
    int64_t repeat_end_ms;
    bool needs_repeat;
    int repeat_code; /* of a repeat that has failed, or 0 */
    SupervisorReport report;
} Supervision;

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
        signals_take(signals, timeout_until(end_ms));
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

/* Takes the runner's requests for a repeat. Returns whether it has sent another order, or gone. */
static bool take_repeats(Supervision *self) {
    char order;
    ssize_t length;

    while ((length = recv(self->runner_fd, &order, 1, MSG_PEEK | MSG_DONTWAIT)) == 1 &&
           order == REPEAT_ON) {
        recv(self->runner_fd, &order, 1, 0);
        self->needs_repeat = self->run->on != NULL;
    }
    return length >= 0 || errno != EAGAIN;
}

/* Starts a repeat of `on` if one is needed, one at a time. Returns false if one has failed. */
static bool tend_repeat(Supervision *self) {
    const SupervisedRun *run = self->run;

    if (self->repeat.pid != 0 &&
        (self->repeat.has_ended || monotonic_ms() >= self->repeat_end_ms)) {
        self->repeat_code = self->repeat.has_ended ? child_code(self->repeat.status) : EXIT_FAILURE;
        self->repeat.pid = self->repeat.has_ended ? 0 : self->repeat.pid;
    }
    if (self->repeat_code == 0 && self->needs_repeat && self->report.is_on &&
        self->repeat.pid == 0) {
        self->needs_repeat = false;
        self->repeat = (Child){0};
        self->repeat_end_ms = monotonic_ms() + STEP_LIMIT_MS;
        self->repeat_code = child_start(&self->repeat, run->on, run->relay->out_fd,
                                        run->relay->errors_fd, &(int){0});
    }
    return self->repeat_code == 0;
}

/*
 * Waits up to that long. Returns whether the run has to end, because of its time, the runner, a
 * signal or a failed repeat.
 */
static bool is_told_to_end(Supervision *self, int timeout_ms) {
    struct pollfd pollers[] = {
        {self->runner_fd, POLLIN}, {self->alarm_fd, POLLIN}, {self->signals->fd, POLLIN}};
    int repeat_ms = self->repeat.pid != 0 ? (int)max64(0, self->repeat_end_ms - monotonic_ms())
                    : self->needs_repeat && self->report.is_on ? 0
                                                               : -1;

    poll(pollers, ARRAY_SIZE(pollers), timeout_ms < 0 ? repeat_ms : timeout_ms);
    signals_forward_usr(self->signals, self->child.has_ended ? 0 : self->child.pid);
    child_reap(&self->child);
    return self->signals->stopping || take_repeats(self) || pollers[1].revents ||
           !tend_repeat(self);
}

/* Starts `on` or the command. Returns whether it ended by itself with status 0. */
static bool run_program(Supervision *self, char *const *argv, int64_t limit_ms) {
    int64_t end_ms = limit_ms == NEVER ? NEVER : monotonic_ms() + limit_ms;
    bool must_end = false;

    self->argv = argv;
    self->child = (Child){
        .status = W_EXITCODE(0, SIGTERM), .adopts = self->child.adopts, .beside = &self->repeat};
    self->report.code = child_start(&self->child, argv, self->run->relay->out_fd,
                                    self->run->relay->errors_fd, &self->start_error);
    if (self->report.code != 0) {
        self->report.ended_early = true;
        return false;
    }
    self->report.group = self->child.pid;
    send(self->runner_fd, &self->report, sizeof(self->report), MSG_NOSIGNAL);
    while (!must_end && !self->child.has_ended && !self->has_timed_out) {
        must_end = is_told_to_end(self, timeout_until(end_ms));
        self->has_timed_out = !self->child.has_ended && monotonic_ms() >= end_ms;
    }
    self->report.ended_early = !must_end;
    return self->child.has_ended && self->child.status == 0;
}

static void run_until_end(Supervision *self) {
    const SupervisedRun *run = self->run;

    if (run->on && !run_program(self, run->on, STEP_LIMIT_MS))
        return;
    self->report.is_on = true;
    self->report.ended_early = false;
    send(self->runner_fd, &self->report, sizeof(self->report), MSG_NOSIGNAL);
    if (!run->argv)
        while (!is_told_to_end(self, -1))
            continue;
    else if (!run->on || !is_told_to_end(self, 0))
        run_program(self, run->argv, NEVER);
}

static void say_how_it_ended(const Supervision *self) {
    if (self->repeat_code != 0)
        fail(STATUS_FAILED, "%.200s failed when it was run again after another job's 'off'.",
             self->run->on[0]);
    else if (self->start_error != 0)
        child_report_start(self->argv[0], self->start_error);
    else if (self->has_timed_out)
        child_report_timeout(self->argv[0], STEP_LIMIT_MS);
    else if (self->report.ended_early)
        child_report(self->argv[0], self->child.status);
}

/*
 * The life of the supervisor. It writes no message until `off` has been tried, since that could
 * block. Returns its exit status, which is 0 unless `off` has not succeeded.
 */
static int supervise(Supervision *self) {
    Switcher *switcher = self->run->switcher;
    Signals *signals = self->signals;
    char order = 0;

    /* What is sent to the runner's group, or to all that are called noshctl, must not stop it. */
    setpgid(0, 0);
    prctl(PR_SET_NAME, SUPERVISOR_NAME);
    child_adopt_orphans(&self->child);
    run_until_end(self);
    take_repeats(self);
    /* A repeat must not outlast the `off`, whatever else can be reached. */
    if (self->repeat.pid != 0 && !self->repeat.has_ended && !self->child.adopts)
        kill(-self->repeat.pid, SIGKILL);

    bool runner_has_left = recv(self->runner_fd, &order, 1, MSG_DONTWAIT) == 0;
    if (self->child.pid != 0 || self->child.adopts)
        self->report.unclean =
            !end_run(&self->child, signals, signals->stopping || runner_has_left || order == STOP);
    if (self->start_error == 0)
        self->report.code = (int)max64(child_code(self->child.status), self->has_timed_out);
    if (self->repeat_code != 0) {
        self->report.code = self->repeat_code;
        self->report.ended_early = true;
    }
    relay_close_pipes(self->run->relay);
    if (switcher)
        switcher_try_off(switcher, signals);
    say_how_it_ended(self);

    /* Until now it has kept the runner's connection open, so that no retry could start. */
    close(self->run->daemon_fd);
    self->report.is_last = true;
    self->report.switch_state = switcher ? switcher->state : SWITCH_OFF;
    if (send(self->runner_fd, &self->report, sizeof(self->report), MSG_NOSIGNAL) < 0) {
        if (self->report.unclean)
            self->run->report_unclean(self->run->context);
    } else if (getppid() == self->runner) {
        kill(self->runner, SIGCHLD);
    }
    take_repeats(self);
    signals->stopping |=
        order == STOP || (recv(self->runner_fd, &order, 1, MSG_DONTWAIT) == 1 && order == STOP);
    return !switcher || switcher_retry_off(switcher, signals) ? EXIT_SUCCESS : EXIT_FAILURE;
}

bool supervisor_start(Supervisor *supervisor, const SupervisedRun *run, Signals *signals) {
    CLEANUP(close_fd) int alarm_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC);
    struct itimerspec end = {.it_value = {(time_t)(run->end_boot_us / US_PER_SEC),
                                          (long)(run->end_boot_us % US_PER_SEC * 1000)}};
    int ends[2] = {-1, -1};
    pid_t runner = getpid();

    *supervisor = (Supervisor){.fd = -1, .switcher = run->switcher};
    child_adopt_orphans(&supervisor->self); /* in case the supervisor is killed */
    fflush(stdout);
    if (alarm_fd < 0 || timerfd_settime(alarm_fd, TFD_TIMER_ABSTIME, &end, NULL) < 0 ||
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0 ||
        (supervisor->self.pid = fork()) < 0) {
        child_report_start((run->on ? run->on : run->argv)[0], errno);
        close_fd(&ends[0]);
        close_fd(&ends[1]);
        return false;
    }
    close(ends[supervisor->self.pid == 0 ? 0 : 1]);
    if (supervisor->self.pid == 0)
        _exit(supervise(&(Supervision){run, signals, runner, ends[1], alarm_fd}));
    setpgid(supervisor->self.pid, supervisor->self.pid);
    supervisor->fd = ends[0];
    return true;
}

/*
 * Reads its reports up to the last. Returns false if there may be more, which MSG_DONTWAIT allows.
 */
static bool read_reports(Supervisor *supervisor, int flags) {
    SupervisorReport report;

    while (!supervisor->report.is_last) {
        ssize_t length = recv(supervisor->fd, &report, sizeof(report), flags);

        if (length == sizeof(report))
            supervisor->report = report;
        else if (length == 0 || errno == EAGAIN)
            return length == 0;
        else if (errno != EINTR && errno != ECONNRESET) /* the latter if it left an order unread */
            break;
    }
    return true;
}

void supervisor_repeat_on(const Supervisor *supervisor) {
    send(supervisor->fd, &REPEAT_ON, 1, MSG_NOSIGNAL | MSG_DONTWAIT);
}

bool supervisor_has_ended(Supervisor *supervisor) {
    return read_reports(supervisor, MSG_DONTWAIT);
}

/* The supervisor was killed. The runner ends the processes and tries `off` in its place. */
static void take_over(Supervisor *supervisor, Signals *signals) {
    SupervisorReport *report = &supervisor->report;
    Child *self = &supervisor->self;
    Child command = {report->group, .has_ended = true, .adopts = self->adopts};

    TEMP_FAILURE_RETRY(waitpid(self->pid, &self->status, 0));
    self->has_ended = true;
    report->code = (int)max64(child_code(self->status), EXIT_FAILURE);
    report->ended_early = false;
    if (report->group != 0 || self->adopts)
        report->unclean = !end_run(&command, signals, signals->stopping);
    if (supervisor->switcher)
        switcher_try_off(supervisor->switcher, signals);
    report->switch_state = supervisor->switcher ? supervisor->switcher->state : SWITCH_OFF;
}

SupervisorReport supervisor_finish(Supervisor *supervisor, Signals *signals) {
    send(supervisor->fd, signals->stopping ? &STOP : &END_NOW, 1, MSG_NOSIGNAL);
    read_reports(supervisor, 0);
    signals_drain(signals); /* the signal that ended the run, if noshctl was sent that too */
    if (!supervisor->report.is_last)
        take_over(supervisor, signals);
    child_stop_adopting();
    if (supervisor->switcher)
        supervisor->switcher->state = supervisor->report.switch_state;
    return supervisor->report;
}

bool supervisor_await_off(Supervisor *supervisor, Signals *signals) {
    Child *self = &supervisor->self;
    bool has_passed_stop = false;

    if (supervisor->fd < 0)
        return true;
    while (child_reap(self), !self->has_ended) {
        if (signals->stopping && !has_passed_stop)
            has_passed_stop = kill(self->pid, SIGTERM) == 0;
        signals_take(signals, -1);
    }
    close_fd(&supervisor->fd);
    if (supervisor->report.switch_state == SWITCH_OFF || self->status == 0)
        return true;
    return WIFSIGNALED(self->status) && switcher_retry_off(supervisor->switcher, signals);
}
