/*
 * What a device and its jobs did, or will do, over some days. The history and the preview each fill
 * one in. The totals, the text chart and the web page are made from it alone.
 *
 * Totals are exact. For drawing, each local day is cut into cells of ten minutes, so a timeline's
 * size does not depend on how many runs it has. Nor does it grow with the number of jobs, beyond
 * the two limits here.
 */
#pragma once

#include "base/text.h"
#include "calendar/schedule.h"
#include "wire/protocol.h"

enum {
    TIMELINE_DAYS_DEFAULT = 14,
    TIMELINE_DAYS_MAX = 400,
    CELLS_PER_DAY = 144,
    FAILURES_KEPT = 5,
    REASON_BYTES = MESSAGE_BYTES_MAX + 100,
    CHARTS_MAX = 100,          /* later jobs have their totals, but share their days */
    TIMELINE_JOBS_MAX = 10000, /* later ones are all counted as one, called OTHER_JOBS */
};

#define CELL_MS (MS_PER_DAY / CELLS_PER_DAY)
#define OTHER_JOBS "(others)"

/* A date, and how far the device's time zone was ahead of UTC then. */
typedef struct LocalTime {
    int64_t unix_ms, offset_ms;
} LocalTime;

/* From one time up to another. A single moment has the same time twice. */
typedef struct Period {
    LocalTime from, to;
} Period;

typedef enum Power {
    POWER_UNKNOWN,
    POWER_OFF,
    POWER_ASLEEP, /* switched off by `noshctl sleep` */
    POWER_ON,
    N_POWERS,
} Power;

/* What a job did in a cell. A cell can have several. */
typedef enum Mark {
    MARK_RUNNING = 1 << 0,
    MARK_FAILED = 1 << 1,
    MARK_MISSED = 1 << 2,
    MARK_UNMET = 1 << 3,
    MARK_PAUSED = 1 << 4,
} Mark;

/* docs/history.md defines these. */
typedef struct JobTotals {
    int64_t ran, failed, missed, unmet, running_ms;
} JobTotals;

typedef struct DeviceTotals {
    int64_t boots, power_cuts, awake_ms;
} DeviceTotals;

typedef struct JobDay {
    JobTotals totals;
    uint8_t marks[CELLS_PER_DAY];
} JobDay;

typedef struct DeviceDay {
    DeviceTotals totals;
    int32_t power_ms[CELLS_PER_DAY][N_POWERS];
    bool has_cut[CELLS_PER_DAY];
} DeviceDay;

/* One or more failures with the same reason. */
typedef struct Failure {
    LocalTime last;
    int64_t count;
    char reason[REASON_BYTES];
} Failure;

typedef struct TimelineJob {
    char name[NAME_BYTES_MAX + 1];
    size_t number;                 /* counts up from 0 as jobs are added */
    char schedule[320], next[320]; /* in words, or "" if the source does not know */
    char pause[80];                /* "paused" or "stopped until" a date, as of now; or "" */
    JobTotals totals;
    int64_t n_left_on; /* clean-ups and `off` commands that failed, which are no failed runs */
    Failure failures[FAILURES_KEPT]; /* the latest first; they may be from before the timeline */
    char condition_said[NOTE_BYTES_MAX + 1]; /* at its last unmet slot */
    const char *missed_because;              /* only a preview knows; or NULL */
    Calendar *calendar;                      /* where its slots lie, or NULL. The job owns it */
    JobDay *days;                            /* its own, if job_has_chart() */
} TimelineJob;

typedef struct Timeline {
    Period period;
    int64_t first_day; /* from 1970, in local time */
    size_t n_days;
    DeviceTotals totals;
    DeviceDay *days;
    JobDay *charts[CHARTS_MAX + 1]; /* the days of the first jobs, and then those of the rest */
    TimelineJob **jobs;             /* sorted by name */
    size_t n_jobs;
} Timeline;

void timeline_init(Timeline *timeline, Period period);
void timeline_free(Timeline *timeline);

/* NULL if there is none. */
TimelineJob *timeline_find_job(const Timeline *timeline, const char *name);
/* Finds the job, or else adds it. It lasts as long as the timeline. */
TimelineJob *timeline_add_job(Timeline *timeline, const char *name);
/* Whether that time counts, because it is not before the timeline's start. */
bool timeline_counts(const Timeline *timeline, LocalTime time);

void timeline_add_power(Timeline *timeline, Period period, Power power);
void timeline_add_boot(Timeline *timeline, LocalTime time);
/* The cut is counted with the boot that follows it, and drawn where the power went. */
void timeline_add_power_cut(Timeline *timeline, Period off);

/* Adds totals that are spread evenly over the period, and draws the marks all along it. */
void timeline_add_slots(const Timeline *timeline, TimelineJob *job, Period period, JobTotals totals,
                        unsigned marks);
/*
 * Adds missed slots, the first at the period's start and the last at its end. They are put where
 * the job's calendar has them, with their windows. If it has none or another, they are spaced
 * evenly.
 */
void timeline_add_missed(const Timeline *timeline, TimelineJob *job, Period period, int64_t count);

/* Adds one run, which counts at its end. `totals` says how it ended, and is empty if it goes on. */
void timeline_add_run(const Timeline *timeline, TimelineJob *job, Period period, JobTotals totals);
/* Only keeps the reason. It counts nothing. */
void timeline_note_failure(TimelineJob *job, LocalTime time, int64_t count, const char *reason);

static inline void timeline_note_pause(TimelineJob *job, const char *words) {
    Text pause = text_on(job->pause, sizeof(job->pause));

    text_add(&pause, words);
}

/* Call it last. It drops the days at the start of which nothing is known, but keeps one. */
void timeline_trim(Timeline *timeline);

/* The sum for all jobs, on that day. */
JobDay timeline_sum_day(const Timeline *timeline, size_t day);

static inline bool job_has_chart(const TimelineJob *job) {
    return job->number < CHARTS_MAX;
}

static inline LocalTime local_time_plus(LocalTime time, int64_t ms) {
    return (LocalTime){time.unix_ms + ms, time.offset_ms};
}

static inline int64_t period_length_ms(Period period) {
    return max64(0, period.to.unix_ms - period.from.unix_ms);
}

/* In this machine's time zone. */
LocalTime local_time_here(int64_t unix_ms);
