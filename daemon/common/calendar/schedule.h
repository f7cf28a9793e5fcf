/* Schedules, and the windows of a calendar. */
#pragma once

#include "calendar/calendar.h"

/*
 * Iterates over a calendar's windows, in order. Without `until`, each slot is a window that lasts a
 * millisecond. Times are Unix milliseconds.
 */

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

/*
 * The next window, if it opens by `until_ms`. An expression that gives only empty windows for a
 * year is taken to have ended.
 */
Window window_iter_next(WindowIter *iter, int64_t until_ms);

/*
 * A schedule is a value that is asked questions, and never changes. Its slots are milliseconds:
 * ages for a one-shot or an interval, and Unix times for a calendar, which is read in the device's
 * zone. No question allocates.
 */

typedef enum ScheduleKind {
    SCHEDULE_ONCE,
    SCHEDULE_EVERY,
    SCHEDULE_AT,
} ScheduleKind;

typedef struct Schedule {
    ScheduleKind kind;
    union {
        int64_t period_ms;  /* for a one-shot, its delay */
        Calendar *calendar; /* copies of the schedule share it */
    };
} Schedule;

/* NULL unless its slots are dates. */
static inline Calendar *schedule_calendar(const Schedule *schedule) {
    return schedule->kind == SCHEDULE_AT ? schedule->calendar : NULL;
}

static inline bool schedule_has_windows(const Schedule *schedule) {
    return schedule->kind == SCHEDULE_AT && schedule->calendar->n_until > 0;
}

/* Whether it has one run for the whole of each window. */
static inline bool schedule_is_continuous(const Schedule *schedule) {
    return schedule_has_windows(schedule) && schedule->calendar->every_ms == 0;
}

/* Whether finding its slots may take a hundred times longer than usual. */
static inline bool schedule_is_costly(const Schedule *schedule) {
    const Calendar *calendar = schedule_calendar(schedule);

    return calendar && (calendar->n_at + calendar->n_until > 1 || calendar->exprs[0].event);
}

bool schedule_is_same(const Schedule *a, const Schedule *b);
/* Adds the likes of "every 5s". */
void schedule_describe(const Schedule *schedule, Text *out);

/* The first slot after `after_ms`, or NEVER. */
int64_t schedule_next(const Schedule *schedule, int64_t after_ms);
/* The last slot at or before `until_ms`. `known_ms` must be some slot at or before it. */
int64_t schedule_latest(const Schedule *schedule, int64_t known_ms, int64_t until_ms);
/* The number of slots after `after_ms`, up to and including `until_ms`. See docs/schedules.md. */
int64_t schedule_count(const Schedule *schedule, int64_t after_ms, int64_t until_ms);
/* For a schedule with windows: the window that is open at that moment, or else the next. */
Window schedule_window(const Schedule *schedule, int64_t moment_ms);
/* The first slot that a calendar timer would have, if it were registered then. */
int64_t schedule_first(const Schedule *schedule, int64_t moment_ms);

/* Whether two slots of one part can be less than a minute apart. */
bool schedule_is_dense(const Schedule *schedule);
/* The most slots that it has in a second, multiplied by `scale`. */
int64_t schedule_rate(const Schedule *schedule, int64_t scale);

/* Whether a calendar follows a clock that is set back, rather than waiting for it. */
bool schedule_follows_set_back(const Schedule *schedule);
/*
 * The zone's offset at a slot; and the moment at which the present zone shows that slot's local
 * time.
 */
int32_t schedule_offset_sec(int64_t slot_ms);
int64_t schedule_rezone(const Schedule *schedule, int64_t slot_ms, int32_t offset_sec);
