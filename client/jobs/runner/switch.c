#include "jobs/runner/switch.h"

#include <errno.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/socket.h>

#include "base/now.h"
#include "jobs/runner/step.h"
#include "shared/phrase.h"
#include "shared/status.h"
#include "wire/socket.h"

enum {
    RETRY_FIRST_MS = MS_PER_SEC,
    RETRY_LONGEST_MS = MS_PER_MIN,
    POLL_MS = 200, /* for a retirement, and for the lock */
    REPLY_MS = 100,
    TELL_TRIES = 25,
};

bool switch_lock(Switch *thing, Signals *signals, bool waits) {
    /* Whoever can open a file can lock it, so only the owner may. It stays open until the exit. */
    int fd = open(path_in(thing->directory, "lock").text, O_RDONLY | O_CREAT | O_CLOEXEC, 0600);

    while (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        if (!waits || signals->stopping) {
            close(fd);
            return false;
        }
        signals_take(signals, POLL_MS / 4);
    }
    thing->state = switch_record_read(thing->directory, thing->identity).state;
    return true;
}

static Retirement retirement_of(const Switch *thing) {
    return thing->directory ? switch_retirement(thing->directory) : RETIREMENT_NONE;
}

bool switch_is_retiring(const Switch *thing) {
    return retirement_of(thing) != RETIREMENT_NONE;
}

static int set_state(Switch *thing, SwitchState state) {
    int error =
        thing->directory ? switch_record_write(thing->directory, thing->identity, state) : 0;

    thing->state = state;
    thing->is_unrecorded = error != 0;
    return error;
}

bool switch_mark_on(Switch *thing) {
    SwitchState before = thing->state;
    int error = set_state(thing, SWITCH_ON);

    /* In this order, either we see the retirement, or whoever began it sees that we are on. */
    if (error == 0 && switch_is_retiring(thing)) {
        set_state(thing, before);
        fail(STATUS_FAILED, "Not switching %s on, since its job is being changed.", thing->name);
        return false;
    }
    if (error != 0)
        fail(STATUS_FAILED, "Not switching %s on, since %.600s cannot be written: %s.", thing->name,
             thing->directory, strerror(error));
    return error == 0;
}

/* Reads and drops the daemon's replies. Returns whether it has hung up, or was never reached. */
static bool has_lost_daemon(Switch *thing) {
    char replies[KIB];
    ssize_t length = thing->daemon_fd < 0 ? 0 : recv(thing->daemon_fd, replies, sizeof(replies), 0);

    if (length == 0 || (length < 0 && errno != EAGAIN))
        close_fd(&thing->daemon_fd);
    return thing->daemon_fd < 0;
}

/*
 * It waits only a moment for the reply, so that a hung daemon cannot hold up the next try. All
 * reports of one failure go over one connection, so that such a daemon later reads them in order.
 */
static void tell_daemon(Switch *thing) {
    TEXT(request, 256 + 2 * MESSAGE_BYTES_MAX);
    TEXT(reason, MESSAGE_BYTES_MAX + 1);

    text_printf(&request,
                "{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"cleanup\",\"params\":{\"name\":\"%s\"",
                thing->name);
    text_flag(&request, ",\"off_failed\":", thing->state != SWITCH_OFF);
    last_line_add_to(&thing->reason, &reason, MESSAGE_BYTES_MAX);
    text_add(&request, ",\"message\":");
    text_json_string(&request, reason.data, reason.length);
    text_add(&request, "}}\n");
    if (has_lost_daemon(thing))
        thing->daemon_fd = (int)max64(-1, socket_connect(thing->socket, SOCK_NONBLOCK));
    thing->has_told_daemon = thing->daemon_fd >= 0 && socket_send(thing->daemon_fd, &request) == 0;
    if (thing->has_told_daemon)
        poll(&(struct pollfd){thing->daemon_fd, POLLIN}, 1, REPLY_MS);
    if (thing->state == SWITCH_OFF || request.length > 0) /* or it was sent in part */
        close_fd(&thing->daemon_fd);
}

static const char *reason_to_end(void *context, const Signals *signals) {
    Switch *thing = context;

    if (thing->retiring_ms == 0 && switch_is_retiring(thing))
        thing->retiring_ms = monotonic_ms();
    return thing->retiring_ms != 0 && monotonic_ms() - thing->retiring_ms >= LAST_TRY_MS
               ? "its job is being changed or removed, and its last try has had its time"
               : NULL;
}

bool switch_try_off(Switch *thing, Signals *signals) {
    Step step = {thing->off, 0, reason_to_end, thing};

    if (thing->state != SWITCH_FAILED)
        set_state(thing, SWITCH_TRYING);
    thing->retiring_ms = 0;
    StepResult result = step_run(&step, signals);

    /* When systemd signals every process of the unit, that hits `off` too. It was no fair try. */
    if (result.code == EXIT_SIGNALLED + SIGTERM && (signals_drain(signals), signals->by_systemd))
        result = step_run(&step, signals);

    Phrase status = phrase("status %d", result.code);
    thing->reason = result.reason;
    if (result.reason.line.length == 0)
        last_line_read(&thing->reason, status.text, strlen(status.text));
    set_state(thing, result.code == 0            ? SWITCH_OFF
                     : switch_is_retiring(thing) ? SWITCH_ABANDONED
                                                 : SWITCH_FAILED);
    tell_daemon(thing);
    if (result.code != 0)
        fail(STATUS_FAILED, "The 'off' of %s has failed, so what it switches may still be on.",
             thing->name);
    return result.code == 0;
}

static void wait_for_retry(Switch *thing, Signals *signals, int64_t delay_ms) {
    int64_t end_ms = monotonic_ms() + delay_ms;

    while (monotonic_ms() < end_ms && !signals->stopping && !switch_is_retiring(thing)) {
        signals_take(signals, (int)max64(0, min64(end_ms - monotonic_ms(), POLL_MS)));
        if (has_lost_daemon(thing))
            tell_daemon(thing); /* a new daemon has to warn too */
    }
}

bool switch_retry_off(Switch *thing, Signals *signals) {
    int64_t delay_ms = RETRY_FIRST_MS;

    for (; thing->state == SWITCH_FAILED && !signals->stopping;
         delay_ms = min64(2 * delay_ms, RETRY_LONGEST_MS)) {
        wait_for_retry(thing, signals, delay_ms);
        if (retirement_of(thing) == RETIREMENT_WITHOUT_TRY)
            set_state(thing, SWITCH_ABANDONED);
        else
            switch_try_off(thing, signals);
    }
    /* A daemon that is restarting has saved the failure, and would go on warning of it. */
    for (int i = 0; i < TELL_TRIES && delay_ms > RETRY_FIRST_MS && thing->state == SWITCH_OFF &&
                    !thing->has_told_daemon && !signals->stopping;
         i++) {
        signals_take(signals, POLL_MS);
        tell_daemon(thing);
    }
    close_fd(&thing->daemon_fd);
    return thing->state == SWITCH_OFF;
}

/* Whether nothing is left to do for an `off` that is retiring. */
static bool has_retired(Switch *thing) {
    Retirement retirement = retirement_of(thing);

    if (thing->state == SWITCH_FAILED && retirement == RETIREMENT_WITHOUT_TRY)
        set_state(thing, SWITCH_ABANDONED);
    return thing->state == SWITCH_ABANDONED && retirement != RETIREMENT_NONE;
}

bool switch_off_alone(Switch *thing, bool once) {
    Signals signals;

    messages_never_block();
    signals_open(&signals);
    if (!switch_lock(thing, &signals, false) || thing->state == SWITCH_OFF || has_retired(thing))
        return true;
    /* If /run is too full for the record, this fails, so that systemd has it tried again. */
    if (!once)
        return (switch_try_off(thing, &signals) || switch_retry_off(thing, &signals) ||
                has_retired(thing)) &&
               !thing->is_unrecorded;
    /* A try that has already failed is not repeated here, where it would hold up a shutdown. */
    return ((thing->state == SWITCH_ON || thing->state == SWITCH_TRYING) &&
            switch_try_off(thing, &signals)) ||
           has_retired(thing);
}
