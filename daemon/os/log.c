#include "os/log.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <sys/stat.h>
#include <syslog.h>

#include "wire/socket.h"

#define JOURNAL_SOCKET "/run/systemd/journal/socket"

enum {
    MESSAGE_MAX = 1024,
    ENTRY_MAX = 2048,
    KEPT_FOR_WARNINGS = 16 * KIB,
    WRITES_PER_FLUSH = 64,
    EXIT_WAIT_MS = 500,
};

static const struct {
    const char *name;
    int priority;
    const char *id;
} events[] = {
    [LOG_EVENT_START] = {"start", LOG_INFO, "f3576ccb578045c5a1420871f0773b00"},
    [LOG_EVENT_STOP] = {"stop", LOG_INFO, "439b659a89e04476b6dea504fbaa5763"},
    [LOG_EVENT_RELOAD] = {"reload", LOG_INFO, "20da78c5223d4f778d1db35065cb9393"},
    [LOG_EVENT_ERROR] = {"error", LOG_ERR, "5fa753923beb4c9ca4e6f50a55d19c5e"},
    [LOG_EVENT_CHANGE] = {"change", LOG_INFO, "674c9bba03d546f9b5e9f6044fef2bcd"},
    [LOG_EVENT_FIRE] = {"fire", LOG_INFO, "a2cc0d58c47748af93ec9265f23c1cd6"},
    [LOG_EVENT_SUMMARY] = {"summary", LOG_INFO, "a6353a3036df414689a73ec0c6a249ee"},
    [LOG_EVENT_FAILED] = {"failed", LOG_NOTICE, "1e4661f32f324104869fa0d8c29d4fcf"},
    [LOG_EVENT_EXPIRED] = {"expired", LOG_NOTICE, "bbf71fedd86b49e9bb424a72f95657eb"},
    [LOG_EVENT_FAILING] = {"failing", LOG_WARNING, "0c8e5a1d7b3f4e62a9d40b6c83f17e25"},
    [LOG_EVENT_GAVE_UP] = {"gave_up", LOG_WARNING, "b47a92e3c1d5480f96e7a25d3c08f14b"},
    [LOG_EVENT_STUCK] = {"stuck", LOG_WARNING, "5e21c7f90a6b4d38b1f4e8307d92a6c5"},
    [LOG_EVENT_UNCLEAN] = {"unclean", LOG_WARNING, "c91f4b6e08d2477fa3e5b71d2c6a90e4"},
    [LOG_EVENT_OFF_FAILED] = {"off_failed", LOG_WARNING, "5e0d7a93b1c64f28a47be2d9306c81f5"},
    [LOG_EVENT_UNMET] = {"unmet", LOG_INFO, "a83c15e7f92d4b609d1e6c47b05f3a28"},
    [LOG_EVENT_GAP] = {"gap", LOG_INFO, "d84865dc9b3e4a46a1441f9420003f73"},
    [LOG_EVENT_GAP_UNMEASURED] = {"gap_unmeasured", LOG_WARNING,
                                  "9765471004f348fb8e759e9d556b22f0"},
    [LOG_EVENT_GAP_CLAMPED] = {"gap_clamped", LOG_WARNING, "24662f0f06e1491cba13707f2462a655"},
    [LOG_EVENT_RTC_ABSENT] = {"rtc_absent", LOG_WARNING, "f1511994d7194e41a488c156fafc36fe"},
    [LOG_EVENT_RTC_INVALID] = {"rtc_invalid", LOG_WARNING, "33328a7a82e54ec28c105255703791b1"},
    [LOG_EVENT_RTC_INEXACT] = {"rtc_inexact", LOG_WARNING, "6d0b1f7c52e94a3c8b7e41d9a05c2f68"},
    [LOG_EVENT_DATE_UNKNOWN] = {"date_unknown", LOG_WARNING, "a93d60e4f72b41c5b08c5d1e6f2974a3"},
    [LOG_EVENT_STORE_FAILED] = {"store_failed", LOG_ERR, "9bd670e17c7d41579b025c65406a4bfb"},
    [LOG_EVENT_STORE_RECOVERED] = {"store_recovered", LOG_NOTICE,
                                   "f40b8b482815475faf5b093d4829502a"},
    [LOG_EVENT_STORE_DAMAGED] = {"store_damaged", LOG_ERR, "c52ba7b070424738ab2b2f1ed7e1e49c"},
    [LOG_EVENT_STORE_TORN] = {"store_torn", LOG_NOTICE, "bcc6318454ba45dbb223c3d69ef4b580"},
    [LOG_EVENT_STORE_BLOCKING] = {"store_blocking", LOG_WARNING,
                                  "38f6c2ab90d74e1fa5c3b7e46d1082f9"},
    [LOG_EVENT_LOG_DROPPED] = {"log_dropped", LOG_WARNING, "7e36fef453a84ad482e3ce802ca04d14"},
};

static bool stderr_is_journal(void) {
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    TEXT(identity, 48);

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    text_printf(&identity, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, identity.data) == 0;
}

static bool journal_connect(int fd) {
    struct sockaddr_un address;

    return socket_address(&address, JOURNAL_SOCKET) &&
           connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0;
}

Log *log_new(void) {
    Log *log = calloc(1, sizeof(*log));

    if (!log)
        return NULL;
    log->queue = text_on(log->storage, sizeof(log->storage));
    log->fd =
        stderr_is_journal() ? socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0) : -1;
    log->to_journal = log->fd >= 0 && journal_connect(log->fd);
    if (!log->to_journal) {
        close_fd(&log->fd);
        log->fd = STDERR_FILENO;
    }
    return log;
}

static bool writable(const Log *log, int wait_ms) {
    struct pollfd poller = {.fd = log->fd, .events = POLLOUT};

    return TEMP_FAILURE_RETRY(poll(&poller, 1, wait_ms)) > 0;
}

void log_free(Log *log) {
    if (!log)
        return;
    while (log->queue.length > 0 && writable(log, EXIT_WAIT_MS)) {
        log->blocked = false;
        log_flush(log);
    }
    if (log->to_journal)
        close_fd(&log->fd);
    free(log);
}

void log_write(Log *log, LogEvent event, const char *fields, const char *format, ...) {
    size_t needed = ENTRY_MAX + (events[event].priority > LOG_WARNING ? KEPT_FOR_WARNINGS : 0);
    TEXT(message, MESSAGE_MAX);
    va_list arguments;

    if (text_room(&log->queue) < needed) {
        log->dropped++;
        return;
    }
    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);

    Text entry = text_on(log->queue.data + log->queue.length, ENTRY_MAX - 2);
    if (log->to_journal)
        text_printf(&entry,
                    "PRIORITY=%d\nSYSLOG_IDENTIFIER=nosh-sched\nMESSAGE_ID=%s\nNOSH_EVENT=%s\n"
                    "%sMESSAGE=",
                    events[event].priority, events[event].id, events[event].name, fields);
    text_printable(&entry, message.data, message.length);
    log->queue.length += entry.length;
    text_bytes(&log->queue, "\n", log->to_journal ? 2 : 1);
}

/* Each of the two senders returns how much of the queue it has dealt with, or 0 if it must wait. */
static size_t send_to_journal(Log *log, const char *entry) {
    size_t length = strlen(entry);
    ssize_t sent = send(log->fd, entry, length, MSG_NOSIGNAL);

    if (sent < 0 && errno != EAGAIN && journal_connect(log->fd))
        sent = send(log->fd, entry, length, MSG_NOSIGNAL);
    if (sent < 0 && errno == EAGAIN)
        return 0;
    log->dropped += sent < 0;
    return length + 1;
}

/* O_NONBLOCK would leak to all who share standard error. A writable pipe takes PIPE_BUF bytes. */
static size_t send_to_stderr(Log *log, const char *lines) {
    size_t length = strnlen(lines, PIPE_BUF);

    while (lines[length - 1] != '\n')
        length--;
    if (!writable(log, 0))
        return 0;
    ssize_t sent = TEMP_FAILURE_RETRY(write(log->fd, lines, length));
    if (sent > 0)
        return (size_t)sent;
    if (errno == EAGAIN)
        return 0;
    for (size_t i = 0; i < length; i++)
        log->dropped += lines[i] == '\n';
    return length;
}

void log_flush(Log *log) {
    int64_t dropped_before = log->dropped;
    size_t done = 0;

    if (!log_has_work(log))
        return;
    for (int i = 0; i < WRITES_PER_FLUSH && done < log->queue.length && !log->blocked; i++) {
        const char *next = log->queue.data + done;
        size_t length = log->to_journal ? send_to_journal(log, next) : send_to_stderr(log, next);
        log->blocked = length == 0;
        done += length;
    }
    text_drop_front(&log->queue, done);

    /*
     * Report lost entries only after a flush that worked. Otherwise the report would be lost too,
     * and cause another.
     */
    int64_t unreported = log->dropped - log->dropped_reported;
    if (log->queue.length == 0 && unreported > 0 && log->dropped == dropped_before) {
        log->dropped_reported = log->dropped;
        log_write(log, LOG_EVENT_LOG_DROPPED, "",
                  "Dropped %" PRId64 " log line%s that the log's reader did not take in time. "
                  "No fire was affected.",
                  unreported, plural(unreported));
    }
}

enum { STATUS_ONLY = -1 };

static const int warning_events[N_WARNINGS] = {
    [WARNING_STORE_FAILING] = LOG_EVENT_STORE_FAILED,
    [WARNING_STORE_DAMAGED] = LOG_EVENT_STORE_DAMAGED,
    [WARNING_STORE_BLOCKING] = LOG_EVENT_STORE_BLOCKING,
    [WARNING_STORE_VOLATILE] = STATUS_ONLY,
    [WARNING_RTC_ABSENT] = LOG_EVENT_RTC_ABSENT,
    [WARNING_RTC_AWAITED] = STATUS_ONLY,
    [WARNING_RTC_INVALID] = LOG_EVENT_RTC_INVALID,
    [WARNING_RTC_DISAGREES] = STATUS_ONLY, /* true for a moment whenever someone sets both clocks */
    [WARNING_GAP_UNMEASURED] = LOG_EVENT_GAP_UNMEASURED,
    [WARNING_GAP_BACKWARD] = LOG_EVENT_GAP_UNMEASURED,
    [WARNING_GAP_CLAMPED] = LOG_EVENT_GAP_CLAMPED,
    [WARNING_RTC_INEXACT] = LOG_EVENT_RTC_INEXACT,
    [WARNING_DATE_AWAITED] = STATUS_ONLY,
    [WARNING_DATE_UNKNOWN] = LOG_EVENT_DATE_UNKNOWN,
    [WARNING_WINDOWS_WAIT] = LOG_EVENT_DATE_UNKNOWN,
    [WARNING_SLEEP_FAILING] = STATUS_ONLY,  /* `sleep` logs it */
    [WARNING_TIMERS_FAILING] = STATUS_ONLY, /* these are logged for each timer */
    [WARNING_TIMERS_GAVE_UP] = STATUS_ONLY,
    [WARNING_TIMERS_STUCK] = STATUS_ONLY,
    [WARNING_TIMERS_MISSED] = STATUS_ONLY,
    [WARNING_TIMERS_UNMET] = STATUS_ONLY,
    [WARNING_UNCLEAN] = STATUS_ONLY,
    [WARNING_OFF_FAILED] = STATUS_ONLY,
};

Text *warn(Warnings *warnings, Warning warning, const char *format, ...) {
    Text *sentence = &warnings->sentences[warning];
    va_list arguments;

    warnings->applying |= 1U << warning;
    *sentence = text_on(warnings->storage[warning], WARNING_BYTES_MAX);
    va_start(arguments, format);
    text_vprintf(sentence, format, arguments);
    va_end(arguments);
    return sentence;
}

void warnings_log_new(const Warnings *warnings, Log *log, uint32_t *logged) {
    for (Warning warning = 0; warning < N_WARNINGS; warning++)
        if (warnings->applying & ~*logged & 1U << warning && warning_events[warning] != STATUS_ONLY)
            log_write(log, (LogEvent)warning_events[warning], "", "%s",
                      warnings->sentences[warning].data);
    *logged = warnings->applying;
}
