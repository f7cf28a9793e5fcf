/*
 * Iterates over a calendar's windows, in order. Without `until`, each slot is a window that lasts a
 * millisecond. Times are Unix milliseconds.
 */
#pragma once

#include "calendar/calendar.h"

/* It includes its opening and not its closing. Both are NEVER if there is none. */
typedef struct Window {
    int64_t opens_ms, closes_ms;
} Window;

/* The position of one expression of `at`. Searches are costly, so their results are kept. */
typedef struct ExprCursor {
    WindowEdge opening, closing;
    int64_t give_up_sec;
    int n_empty;        /* empty windows in a row */
    bool skipped_ahead; /* it has skipped empty windows, so `opening` is not the very next */
} ExprCursor;

typedef struct WindowIter {
    const Calendar *calendar;
    int64_t n_openings; /* how many it has looked at */
    ExprCursor cursors[EXPRS_MAX];
    NoonOffsets offsets;
} WindowIter;

/* Starts with the first window that opens after that moment. */
void window_iter_begin(WindowIter *iter, const Calendar *calendar, int64_t after_ms);
/* Starts with the window that is open at that moment. It may first give one that has closed. */
void window_iter_begin_within(WindowIter *iter, const Calendar *calendar, int64_t moment_ms);

/*
 * The next window, if it opens by `until_ms`. An expression that gives only empty windows for a
 * year is taken to have ended.
 */
Window window_iter_next(WindowIter *iter, int64_t until_ms);
