/*
 * One expression of `at` or `until`: times on the clock, or an event of the sun on certain dates.
 * It is read in the device's zone, or in UTC if it says so. Times are Unix seconds.
 */
#pragma once

#include "calendar/pattern.h"
#include "calendar/sun.h"

typedef struct CalendarExpr {
    Pattern pattern;        /* for the sun, the midnights that begin its dates */
    int64_t duration_ms;    /* only in `until`, as in +20min: the window's length. Otherwise 0 */
    int32_t sun_offset_sec; /* added to the time of the event */
    uint8_t event;          /* a SunEvent */
} CalendarExpr;

/*
 * An opening or a closing. They are paired by `local_sec`, the local time as it was written, so
 * that summer time or a late sunset cannot pair an opening with the wrong day's closing.
 */
typedef struct WindowEdge {
    int64_t sec, local_sec; /* NO_SLOT_SEC if there is none */
} WindowEdge;

static inline bool expr_is_duration(const CalendarExpr *expr) {
    return expr->duration_ms > 0;
}

/* Its first slot after that moment, and its last at or before one. NO_SLOT_SEC if it has none. */
int64_t expr_next(const CalendarExpr *expr, Location location, int64_t after_sec);
int64_t expr_latest(const CalendarExpr *expr, Location location, int64_t until_sec);
/* The number of slots after `after_sec`, up to and including `until_sec`. */
int64_t expr_count(const CalendarExpr *expr, Location location, int64_t after_sec,
                   int64_t until_sec);

/*
 * The time zone's offsets at the last few noons that a search has looked at. The expressions of a
 * calendar go through the same days together, and asking libc is most of their cost. Start from
 * zeros.
 */
typedef struct NoonOffsets {
    struct {
        int64_t noon_sec, offset_sec;
    } recent[8];
} NoonOffsets;

/* Like expr_next(), but with the local time that the slot has as an opening. */
WindowEdge expr_opening(const CalendarExpr *expr, Location location, int64_t after_sec,
                        NoonOffsets *offsets);
/* The first closing whose local time is after `after_local_sec`. */
WindowEdge expr_closing(const CalendarExpr *expr, Location location, int64_t after_local_sec,
                        NoonOffsets *offsets);
/* The moment at which this expression's clock first shows that local time. */
int64_t expr_reach(const CalendarExpr *expr, int64_t local_sec);
