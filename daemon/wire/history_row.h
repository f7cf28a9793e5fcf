/* The history's files and the words in them, as the daemon writes and noshctl reads them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define HISTORY_NAME "history.csv"
#define HISTORY_OLDER_NAME "history.1.csv"
#define HISTORY_HEADER "time,event,name,slot,code,took_ms,dt_ms,note\n"

#define NO_VALUE INT64_MIN /* in a column that is empty */

/* Keywords in a row's note. They are part of the format, since noshctl acts on them. */
#define NOTE_LAST_SLOT "last slot"
#define NOTE_MEASURED "measured"
#define NOTE_SLEEP "sleep"
#define NOTE_CUT_SHORT "the daemon or the power went first"
/* Those above start the note. These come later, and a handler's message comes last of all. */
#define NOTE_NOT_MISSED "no slot was missed"
#define NOTE_UNCLEAN "its clean-up did not finish"
#define NOTE_MESSAGE "message: "

typedef enum RowEvent {
    /* What became of a slot. */
    ROW_OK,
    ROW_FAILED,
    ROW_INTERRUPTED,
    ROW_DROPPED,
    ROW_GAVE_UP,
    ROW_UNMET,
    /* Other events of a timer. The notes of the first two start with a count. */
    ROW_MISSED,
    ROW_REPEATED,
    ROW_PAUSED,
    ROW_RESUMED,
    ROW_UNCLEAN,
    ROW_OFF_FAILED,
    /* Events of the device. */
    ROW_BOOT,
    ROW_CREDIT,
    ROW_CLOCK,
    ROW_STOP,
    ROW_RESTART,
    ROW_ROTATED,
    ROW_LOST,
    N_ROW_EVENTS,
} RowEvent;

static inline const char *row_event_name(RowEvent event) {
    static const char *const names[N_ROW_EVENTS] = {
        "ok",       "failed", "interrupted", "dropped", "gave_up",    "unmet", "missed",
        "repeated", "paused", "resumed",     "unclean", "off_failed", "boot",  "credit",
        "clock",    "stop",   "restart",     "rotated", "lost"};

    return names[event];
}

static inline bool row_event_is_of_slot(RowEvent event) {
    return event <= ROW_UNMET;
}

static inline bool row_event_has_name(RowEvent event) {
    return event <= ROW_OFF_FAILED;
}
