/* What the daemon tells people: its log, and its warnings. */
#pragma once

#include "base/text.h"

/*
 * The log: the journal's native protocol under systemd, standard error otherwise.
 *
 * sd_journal_send() allocates and blocks while journald is stalled, so entries are queued here in
 * fixed memory and log_flush() sends what the other side takes. When the queue is full, entries are
 * dropped and counted, routine ones before warnings.
 */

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

/*
 * What is wrong right now, gathered from the parts that know. Each warning gives a problem, its
 * consequence and the fix. `status` shows them all, and the log gets each when it begins.
 */

typedef enum Warning {
    WARNING_STORE_FAILING,
    WARNING_STORE_DAMAGED,
    WARNING_STORE_BLOCKING,
    WARNING_STORE_VOLATILE,
    WARNING_RTC_ABSENT,
    WARNING_RTC_AWAITED,
    WARNING_RTC_INVALID,
    WARNING_RTC_DISAGREES,
    WARNING_GAP_UNMEASURED,
    WARNING_GAP_BACKWARD,
    WARNING_GAP_CLAMPED,
    WARNING_RTC_INEXACT,
    WARNING_DATE_AWAITED,
    WARNING_DATE_UNKNOWN,
    WARNING_WINDOWS_WAIT,
    WARNING_SLEEP_FAILING,
    WARNING_TIMERS_FAILING,
    WARNING_TIMERS_GAVE_UP,
    WARNING_TIMERS_STUCK,
    WARNING_TIMERS_MISSED,
    WARNING_TIMERS_UNMET,
    WARNING_UNCLEAN,
    WARNING_OFF_FAILED,
    N_WARNINGS,
} Warning;

enum { WARNING_BYTES_MAX = 1024 };

typedef struct Warnings {
    uint32_t applying; /* a bit for each Warning, without which its sentence is not set */
    Text sentences[N_WARNINGS];
    char storage[N_WARNINGS][WARNING_BYTES_MAX];
} Warnings;

/* Declares an empty set, without touching all of its storage. */
#define WARNINGS(name)                                                                             \
    Warnings name;                                                                                 \
    (name).applying = 0

/* Returns the sentence, to which more can be added. */
Text *warn(Warnings *warnings, Warning warning, const char *format, ...) PRINTF(3);

/* Logs those that are not in `*logged`, and then sets that to all that apply. */
void warnings_log_new(const Warnings *warnings, Log *log, uint32_t *logged);
