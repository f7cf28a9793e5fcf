#include "jobs/runner/switcher.h"

#include <errno.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/socket.h>

#include "base/now.h"
#include "base/text.h"
#include "jobs/runner/step.h"
#include "shared/messages.h"
#include "wire/socket.h"

enum {
    RETRY_FIRST_MS = MS_PER_SEC,
    RETRY_LONGEST_MS = MS_PER_MIN,
    POLL_MS = 200, /* for a retirement, and for the lock */
    REPLY_MS = 100,
    TELL_TRIES = 25,
};

bool switcher_lock(Switcher *switcher, Signals *signals, bool waits) {
    /* Whoever can open a file can lock it, so only the owner may. It stays open until the exit. */
    int fd = open(path_in(switcher->directory, "lock").text, O_RDONLY | O_CREAT | O_CLOEXEC, 0600);

    while (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        if (!waits || signals->stopping) {
            close(fd);
            return false;
        }
        signals_take(signals, POLL_MS / 4);
    }
    switcher->state = switch_record_read(switcher->directory, switcher->identity).state;
    return true;
}

static Retirement retirement_of(const Switcher *switcher) {
    return switcher->directory ? switch_retirement(switcher->directory) : RETIREMENT_NONE;
}

bool switcher_is_retiring(const Switcher *switcher) {
    return retirement_of(switcher) != RETIREMENT_NONE;
}

static int set_state(Switcher *switcher, SwitchState state) {
    int error = switcher->directory
                    ? switch_record_write(switcher->directory, switcher->identity, state)
                    : 0;

    switcher->state = state;
    switcher->is_unrecorded = error != 0;
    return error;
}

bool switcher_mark_on(Switcher *switcher) {
    SwitchState before = switcher->state;
    int error = set_state(switcher, SWITCH_ON);

    /* In this order, either we see the retirement, or whoever began it sees that we are on. */
    if (error == 0 && switcher_is_retiring(switcher)) {
        set_state(switcher, before);
        fail(STATUS_FAILED, "Not switching %s on, since its job is being changed.", switcher->name);
        return false;
    }
    if (error != 0)
        fail(STATUS_FAILED, "Not switching %s on, since %.600s cannot be written: %s.",
             switcher->name, switcher->directory, strerror(error));
    return error == 0;
}

/* Reads and drops the daemon's replies. Returns whether it has hung up, or was never reached. */
static bool has_lost_daemon(Switcher *switcher) {
    char replies[KIB];
    ssize_t length =
        switcher->daemon_fd < 0 ? 0 : recv(switcher->daemon_fd, replies, sizeof(replies), 0);

    if (length == 0 || (length < 0 && errno != EAGAIN))
        close_fd(&switcher->daemon_fd);
    return switcher->daemon_fd < 0;
}

/*
 * It waits only a moment for the reply, so that a hung daemon cannot hold up the next try. All
 * reports of one failure go over one connection, so that such a daemon later reads them in order.
 */
static void tell_daemon(Switcher *switcher) {
    TEXT(request, 256 + 2 * MESSAGE_BYTES_MAX);
    TEXT(reason, MESSAGE_BYTES_MAX + 1);

    text_printf(&request,
                "{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"cleanup\",\"params\":{\"name\":\"%s\"",
                switcher->name);
    text_flag(&request, ",\"off_failed\":", switcher->state != SWITCH_OFF);
    last_line_add_to(&switcher->reason, &reason, MESSAGE_BYTES_MAX);
    text_add(&request, ",\"message\":");
    text_json_string(&request, reason.data, reason.length);
    text_add(&request, "}}\n");
    if (has_lost_daemon(switcher))
        switcher->daemon_fd = (int)max64(-1, socket_connect(switcher->socket, SOCK_NONBLOCK));
    switcher->has_told_daemon =
        switcher->daemon_fd >= 0 && socket_send(switcher->daemon_fd, &request) == 0;
    if (switcher->has_told_daemon)
        poll(&(struct pollfd){switcher->daemon_fd, POLLIN}, 1, REPLY_MS);
    if (switcher->state == SWITCH_OFF || request.length > 0) /* or it was sent in part */
        close_fd(&switcher->daemon_fd);
}

static const char *reason_to_end(void *context, const Signals *signals) {
    Switcher *switcher = context;

    if (switcher->retiring_ms == 0 && switcher_is_retiring(switcher))
        switcher->retiring_ms = monotonic_ms();
    return switcher->retiring_ms != 0 && monotonic_ms() - switcher->retiring_ms >= LAST_TRY_MS
               ? "its job is being changed or removed, and its last try has had its time"
               : NULL;
}

bool switcher_try_off(Switcher *switcher, Signals *signals) {
    Step step = {switcher->off, 0, reason_to_end, switcher};

    if (switcher->state != SWITCH_FAILED)
        set_state(switcher, SWITCH_TRYING);
    switcher->retiring_ms = 0;
    StepResult result = step_run(&step, signals);

    /* When systemd signals every process of the unit, that hits `off` too. It was no fair try. */
    if (result.code == EXIT_SIGNALLED + SIGTERM && (signals_drain(signals), signals->by_systemd))
        result = step_run(&step, signals);

    Phrase status = phrase("status %d", result.code);
    switcher->reason = result.reason;
    if (result.reason.line.length == 0)
        last_line_read(&switcher->reason, status.text, strlen(status.text));
    set_state(switcher, result.code == 0                 ? SWITCH_OFF
                        : switcher_is_retiring(switcher) ? SWITCH_ABANDONED
                                                         : SWITCH_FAILED);
    tell_daemon(switcher);
    if (result.code != 0)
        fail(STATUS_FAILED, "The 'off' of %s has failed, so what it switches may still be on.",
             switcher->name);
    return result.code == 0;
}

static void wait_for_retry(Switcher *switcher, Signals *signals, int64_t delay_ms) {
    int64_t end_ms = monotonic_ms() + delay_ms;

    while (monotonic_ms() < end_ms && !signals->stopping && !switcher_is_retiring(switcher)) {
        signals_take(signals, (int)max64(0, min64(end_ms - monotonic_ms(), POLL_MS)));
        if (has_lost_daemon(switcher))
            tell_daemon(switcher); /* a new daemon has to warn too */
    }
}

bool switcher_retry_off(Switcher *switcher, Signals *signals) {
    int64_t delay_ms = RETRY_FIRST_MS;

    for (; switcher->state == SWITCH_FAILED && !signals->stopping;
         delay_ms = min64(2 * delay_ms, RETRY_LONGEST_MS)) {
        wait_for_retry(switcher, signals, delay_ms);
        if (retirement_of(switcher) == RETIREMENT_WITHOUT_TRY)
            set_state(switcher, SWITCH_ABANDONED);
        else
            switcher_try_off(switcher, signals);
    }
    /* A daemon that is restarting has saved the failure, and would go on warning of it. */
    for (int i = 0; i < TELL_TRIES && delay_ms > RETRY_FIRST_MS && switcher->state == SWITCH_OFF &&
                    !switcher->has_told_daemon && !signals->stopping;
         i++) {
        signals_take(signals, POLL_MS);
        tell_daemon(switcher);
    }
    close_fd(&switcher->daemon_fd);
    return switcher->state == SWITCH_OFF;
}

/* Whether nothing is left to do for an `off` that is retiring. */
static bool has_retired(Switcher *switcher) {
    Retirement retirement = retirement_of(switcher);

    if (switcher->state == SWITCH_FAILED && retirement == RETIREMENT_WITHOUT_TRY)
        set_state(switcher, SWITCH_ABANDONED);
    return switcher->state == SWITCH_ABANDONED && retirement != RETIREMENT_NONE;
}

bool switcher_off_alone(Switcher *switcher, bool once) {
    Signals signals;

    messages_never_block();
    signals_open(&signals);
    if (!switcher_lock(switcher, &signals, false) || switcher->state == SWITCH_OFF ||
        has_retired(switcher))
        return true;
    /* If /run is too full for the record, this fails, so that systemd has it tried again. */
    if (!once)
        return (switcher_try_off(switcher, &signals) || switcher_retry_off(switcher, &signals) ||
                has_retired(switcher)) &&
               !switcher->is_unrecorded;
    /* A try that has already failed is not repeated here, where it would hold up a shutdown. */
    return ((switcher->state == SWITCH_ON || switcher->state == SWITCH_TRYING) &&
            switcher_try_off(switcher, &signals)) ||
           has_retired(switcher);
}
