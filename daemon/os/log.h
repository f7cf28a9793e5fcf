/*
 * The log: the journal's native protocol under systemd, standard error otherwise.
 *
 * sd_journal_send() allocates and blocks while journald is stalled, so entries are queued here in
 * fixed memory and log_flush() sends what the other side takes. When the queue is full, entries are
 * dropped and counted, routine ones before warnings.
 */
#pragma once

#include "base/text.h"

/* Each has a NOSH_EVENT, a priority and a MESSAGE_ID; conf/nosh-sched.catalog explains them. */
typedef enum LogEvent {
    LOG_EVENT_START,
    LOG_EVENT_STOP,
    LOG_EVENT_RELOAD,
    LOG_EVENT_ERROR,
    LOG_EVENT_CHANGE,
    LOG_EVENT_FIRE,
    LOG_EVENT_SUMMARY,
    LOG_EVENT_FAILED,
    LOG_EVENT_EXPIRED,
    LOG_EVENT_FAILING,
    LOG_EVENT_GAVE_UP,
    LOG_EVENT_STUCK,
    LOG_EVENT_UNCLEAN,
    LOG_EVENT_OFF_FAILED,
    LOG_EVENT_UNMET,
    LOG_EVENT_GAP,
    LOG_EVENT_GAP_UNMEASURED,
    LOG_EVENT_GAP_CLAMPED,
    LOG_EVENT_RTC_ABSENT,
    LOG_EVENT_RTC_INVALID,
    LOG_EVENT_RTC_INEXACT,
    LOG_EVENT_DATE_UNKNOWN,
    LOG_EVENT_STORE_FAILED,
    LOG_EVENT_STORE_RECOVERED,
    LOG_EVENT_STORE_DAMAGED,
    LOG_EVENT_STORE_TORN,
    LOG_EVENT_STORE_BLOCKING,
    LOG_EVENT_LOG_DROPPED,
} LogEvent;

typedef struct Log {
    int fd;
    bool to_journal;
    bool blocked; /* wait until `fd` is writable, then clear this */
    int64_t dropped, dropped_reported;
    Text queue; /* a journal entry ends in NUL, a line of standard error in a newline */
    char storage[256 * KIB];
} Log;

Log *log_new(void);

/* Waits a moment for what is still queued. */
void log_free(Log *log);

/* `fields` is journal fields, "KEY=value\n" each, or "". Control characters are escaped. */
void log_write(Log *log, LogEvent event, const char *fields, const char *format, ...) PRINTF(4);

/* Sends a bounded part of the queue. */
void log_flush(Log *log);

static inline bool log_has_work(const Log *log) {
    return log->queue.length > 0 && !log->blocked;
}
