/* The history's files and the words in them, as the daemon writes and noshctl reads them. */
#pragma once

#include <stdbool.h>

#define HISTORY_NAME "history.csv"
#define HISTORY_OLDER_NAME "history.1.csv"
#define HISTORY_HEADER "time,event,name,slot,code,took_ms,dt_ms,note\n"

/* Keywords that start a row's note. They are part of the format, since noshctl acts on them. */
#define NOTE_LAST_SLOT "last slot"
#define NOTE_MEASURED "measured"

typedef enum RowEvent {
    ROW_OK,
    ROW_FAILED,
    ROW_INTERRUPTED,
    ROW_DROPPED,
    ROW_GAVE_UP,
    ROW_UNMET,
    ROW_UNCLEAN,
    ROW_OFF_FAILED,
    ROW_BOOT,
    ROW_CREDIT,
    ROW_CLOCK,
    ROW_STOP,
    ROW_LOST,
    N_ROW_EVENTS,
} RowEvent;

static inline const char *row_event_name(RowEvent event) {
    static const char *const names[N_ROW_EVENTS] = {
        "ok",         "failed", "interrupted", "dropped", "gave_up", "unmet", "unclean",
        "off_failed", "boot",   "credit",      "clock",   "stop",    "lost"};

    return names[event];
}

/* Whether the row says what became of a slot. */
static inline bool row_event_is_of_slot(RowEvent event) {
    return event <= ROW_UNMET;
}

static inline bool row_event_has_name(RowEvent event) {
    return event <= ROW_OFF_FAILED;
}
