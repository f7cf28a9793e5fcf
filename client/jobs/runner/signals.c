#include "jobs/runner/signals.h"

#include <poll.h>
#include <sys/signalfd.h>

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

static bool is_systemd(uint32_t pid) {
    const char *manager = getenv("MANAGERPID");

    return pid == (manager ? strtoul(manager, NULL, 10) : 1);
}

static bool has_pending(const Signals *signals, int timeout_ms) {
    return poll(&(struct pollfd){signals->fd, POLLIN}, 1, timeout_ms) > 0;
}

int signals_take(Signals *signals, int timeout_ms) {
    struct signalfd_siginfo info;

    if (!has_pending(signals, timeout_ms) || read(signals->fd, &info, sizeof(info)) <= 0 ||
        info.ssi_signo == SIGCHLD || info.ssi_signo == SIGPIPE)
        return 0;
    signals->stopping |= info.ssi_signo != SIGUSR1 && info.ssi_signo != SIGUSR2;
    if (info.ssi_signo == SIGTERM && info.ssi_code == SI_QUEUE && info.ssi_int == STOPPER_MARK)
        signals->stopper = (pid_t)info.ssi_pid;
    else if (info.ssi_signo == SIGTERM && is_systemd(info.ssi_pid))
        signals->by_systemd = true;
    return (int)info.ssi_signo;
}

void signals_drain(Signals *signals) {
    while (has_pending(signals, 0))
        signals_take(signals, 0);
}

void signal_group(pid_t group, int number) {
    kill(-group, number);
    kill(-group, SIGCONT);
}

void signals_forward_usr(Signals *signals, pid_t group) {
    int number = signals_take(signals, 0);

    if ((number == SIGUSR1 || number == SIGUSR2) && group != 0)
        signal_group(group, number);
}

bool signals_release_stopper(Signals *signals) {
    pid_t stopper = signals->stopper;

    signals->stopper = 0;
    return stopper != 0 && kill(stopper, STOPPER_RELEASE) == 0;
}
