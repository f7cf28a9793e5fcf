/*
 * A walk through a calendar's windows, in order. Without `until`, each slot is a window that lasts
 * a millisecond. Times are Unix milliseconds.
 */
#pragma once

#include "calendar/calendar.h"

/* It includes its opening and not its closing. Both are NEVER if there is none. */
typedef struct Window {
    int64_t opens_ms, closes_ms;
} Window;

/* Where one part of `at` has got to. Searches are costly, so each result is kept while it holds. */
typedef struct ExprCursor {
    WindowEdge opening, closing;
    int64_t give_up_sec;
    int n_empty;        /* windows running */
    bool skipped_ahead; /* over openings that have none, so `opening` is not its very next */
} ExprCursor;

typedef struct WindowIter {
    const Calendar *calendar;
    int64_t n_openings; /* that it has looked at */
    ExprCursor cursors[EXPRS_MAX];
} WindowIter;

/* It will give those that open after that moment. */
void window_iter_begin(WindowIter *iter, const Calendar *calendar, int64_t after_ms);
/* The same, and first any that is open then. It may also give one that has closed by then. */
void window_iter_begin_within(WindowIter *iter, const Calendar *calendar, int64_t moment_ms);

/* The next, if it opens by `until_ms`. A part that has had none for a year of tries has no more. */
Window window_iter_next(WindowIter *iter, int64_t until_ms);
