#include "os/warnings.h"

enum { STATUS_ONLY = -1 };

static const int events[N_WARNINGS] = {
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
        if (warnings->applying & ~*logged & 1U << warning && events[warning] != STATUS_ONLY)
            log_write(log, (LogEvent)events[warning], "", "%s", warnings->sentences[warning].data);
    *logged = warnings->applying;
}
