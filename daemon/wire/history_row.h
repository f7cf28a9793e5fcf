/* The history's files and the words in them, as the daemon writes and noshctl reads them. */
#pragma once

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
    ROW_BOOT,
    ROW_CREDIT,
    ROW_CLOCK,
    ROW_STOP,
    ROW_LOST,
    ROW_UNCLEAN,
    N_ROW_EVENTS,
} RowEvent;

static inline const char *row_event_name(RowEvent event) {
    static const char *const names[N_ROW_EVENTS] = {"ok",      "failed", "interrupted", "dropped",
                                                    "gave_up", "boot",   "credit",      "clock",
                                                    "stop",    "lost",   "unclean"};

    return names[event];
}
