/* The history's files and the words in them, as the daemon writes and noshctl reads them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/base.h"

#define HISTORY_NAME "history.csv"
#define HISTORY_OLDER_NAME "history.1.csv"
/* Up to release 1.3.0 there were no others. */
#define HISTORY_FIRST_COLUMNS "time,event,name,slot,code,took_ms,dt_ms,note"
#define HISTORY_HEADER HISTORY_FIRST_COLUMNS ",count,tags,message\n"
#define NO_VALUE INT64_MIN /* in a column that is empty */

typedef enum RowEvent {
    /* What became of a slot. */
    ROW_OK,
    ROW_FAILED,
    ROW_INTERRUPTED,
    ROW_DROPPED,
    ROW_GAVE_UP,
    ROW_UNMET,
    /* Other events of a timer. */
    ROW_MISSED,
    ROW_REPEATED,
    ROW_PAUSED,
    ROW_RESUMED,
    ROW_STOPPED,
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
    ROW_DAMAGED,
    N_ROW_EVENTS,
} RowEvent;

static inline const char *row_event_name(RowEvent event) {
    static const char *const names[N_ROW_EVENTS] = {
        "ok",       "failed", "interrupted", "dropped", "gave_up", "unmet",      "missed",
        "repeated", "paused", "resumed",     "stopped", "unclean", "off_failed", "boot",
        "credit",   "clock",  "stop",        "restart", "rotated", "lost",       "damaged"};

    return names[event];
}

/*
 * The bits of a row's `tags`. Those below TAG_FIRST are 1 << a RowEvent of a slot, and say what a
 * `repeated` row counts. docs/history.md explains the others.
 */
typedef enum RowTag {
    TAG_FIRST = 1 << (ROW_UNMET + 1),
    TAG_LAST_SLOT = TAG_FIRST,
    TAG_CUT_SHORT = TAG_FIRST << 1,
    TAG_UNCLEAN = TAG_FIRST << 2,
    TAG_FIRST_START = TAG_FIRST << 3,
    TAG_MEASURED = TAG_FIRST << 4,
    TAG_CLAMPED = TAG_FIRST << 5,
    TAG_WENT_BACK = TAG_FIRST << 6,
    TAG_SLEEP = TAG_FIRST << 7,
    TAG_BOOTING = TAG_FIRST << 8,
    TAG_REMOVED = TAG_FIRST << 9,
} RowTag;

/* The word for that bit of `tags`, or NULL after the last. */
static inline const char *row_tag_name(size_t bit) {
    static const char *const names[] = {"last_slot", "cut_short", "unclean",   "first_start",
                                        "measured",  "clamped",   "went_back", "sleep",
                                        "booting",   "removed"};

    if (bit <= ROW_UNMET)
        return row_event_name((RowEvent)bit);
    return bit - ROW_UNMET - 1 < ARRAY_SIZE(names) ? names[bit - ROW_UNMET - 1] : NULL;
}

static inline bool row_event_is_of_slot(RowEvent event) {
    return event <= ROW_UNMET;
}

static inline bool row_event_has_name(RowEvent event) {
    return event <= ROW_OFF_FAILED;
}
