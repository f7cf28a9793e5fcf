#include "report/job_rows.h"

#include <fnmatch.h>

#include "shared/messages.h"

typedef struct JobMemory {
    Period hold; /* a pause or a stop that has not been drawn yet. A pause ends at NEVER */
    /* Of the latest `missed` row: */
    int64_t missed_slot_sec, missed_unix_sec, n_missed;
    LocalTime last_missed;
    char reason[REASON_BYTES]; /* of the latest failure with a row of its own */
} JobMemory;

/* One row, on its way to the timeline. */
typedef struct JobRow {
    const Timeline *timeline;
    TimelineJob *job;
    JobMemory *memory;
    const Row *row;
    LocalTime time;
} JobRow;

/* It is never later than the row. */
static LocalTime slot_of(const JobRow *self) {
    const Row *row = self->row;

    if (row->slot_sec == NO_VALUE || row->slot_sec * MS_PER_SEC > self->time.unix_ms)
        return self->time;
    return (LocalTime){row->slot_sec * MS_PER_SEC, row->slot_offset_sec * MS_PER_SEC};
}

/* Of a `missed` or `repeated` row: from its first slot to its last. */
static Period period_of(const JobRow *self) {
    LocalTime first = slot_of(self);
    int64_t last_ms = min64(first.unix_ms + max64(0, self->row->dt_ms), self->time.unix_ms);

    return (Period){first, {last_ms, self->time.offset_ms}};
}

static void note_failures(const JobRow *self, LocalTime time, int64_t count) {
    const char *reason = self->memory->reason;

    timeline_note_failure(self->job, time, count, *reason ? reason : "failed");
}

/* An old row does not say how long a run lasted before the power went. It began at its slot. */
static void add_run(const JobRow *self) {
    const Row *row = self->row;
    LocalTime start =
        row->took_ms == NO_VALUE ? slot_of(self) : local_time_plus(self->time, -row->took_ms);

    timeline_add_run(self->timeline, self->job, (Period){start, self->time},
                     (JobTotals){.ran = row->event == ROW_OK, .failed = row->event != ROW_OK});
    if (row->event == ROW_OK)
        return;

    Text reason = text_on(self->memory->reason, sizeof(self->memory->reason));
    row_add_reason(&reason, row);
    note_failures(self, self->time, 1);
}

/* If the power went before the state was saved, the next boot finds the same slots missed again. */
static void add_missed_row(const JobRow *self) {
    JobMemory *memory = self->memory;
    const Row *row = self->row;
    Period period = period_of(self);
    int64_t count = row->count;

    if (memory->missed_slot_sec == row->slot_sec && memory->missed_unix_sec != row->unix_sec &&
        count > 0) {
        count -= memory->n_missed;
        period.from = local_time_plus(memory->last_missed,
                                      period_length_ms((Period){memory->last_missed, period.to}) /
                                          max64(1, count));
    }
    memory->missed_slot_sec = row->slot_sec;
    memory->missed_unix_sec = row->unix_sec;
    memory->n_missed = row->count;
    memory->last_missed = period.to;
    timeline_add_missed(self->timeline, self->job, period, count);
}

static void add_repeated(const JobRow *self) {
    unsigned tags = self->row->tags;
    Period period = period_of(self);
    int64_t count = self->row->count, took_ms = max64(0, self->row->took_ms);

    if (tags & 1U << ROW_OK) {
        timeline_add_slots(self->timeline, self->job, period,
                           (JobTotals){.ran = count, .running_ms = took_ms}, MARK_RUNNING);
    } else if (tags & (1U << ROW_FAILED | 1U << ROW_INTERRUPTED)) {
        timeline_add_slots(self->timeline, self->job, period,
                           (JobTotals){.failed = count, .running_ms = took_ms}, MARK_FAILED);
        note_failures(self, period.to, count);
    } else if (tags & 1U << ROW_UNMET) {
        timeline_add_slots(self->timeline, self->job, period, (JobTotals){.unmet = count},
                           MARK_UNMET);
    } else if (tags & (1U << ROW_DROPPED | 1U << ROW_GAVE_UP)) {
        timeline_add_missed(self->timeline, self->job, period, count);
    }
}

static void add_unmet(const JobRow *self) {
    Text said = text_on(self->job->condition_said, sizeof(self->job->condition_said));

    text_add(&said, self->row->message);
    timeline_add_slots(self->timeline, self->job, (Period){self->time, self->time},
                       (JobTotals){.unmet = 1}, MARK_UNMET);
}

static void add_left_on(const JobRow *self, const char *cause, const char *message) {
    TEXT(reason, REASON_BYTES);

    text_printf(&reason, "%s, so what it switches may have stayed on%s%s", cause,
                *message ? ": " : "", message);
    self->job->n_left_on += timeline_counts(self->timeline, self->time);
    timeline_add_slots(self->timeline, self->job, (Period){self->time, self->time}, (JobTotals){0},
                       MARK_FAILED);
    timeline_note_failure(self->job, self->time, 1, reason.data);
}

static void end_hold(const Timeline *timeline, TimelineJob *job, JobMemory *memory,
                     LocalTime time) {
    Period hold = {memory->hold.from,
                   time.unix_ms < memory->hold.to.unix_ms ? time : memory->hold.to};

    if (memory->hold.to.unix_ms > memory->hold.from.unix_ms)
        timeline_add_slots(timeline, job, hold, (JobTotals){0}, MARK_PAUSED);
    memory->hold = (Period){0};
}

static void change_hold(const JobRow *self) {
    const Row *row = self->row;
    bool is_paused = row->event == ROW_PAUSED ||
                     (row->event == ROW_STOPPED && self->memory->hold.to.unix_ms == NEVER);

    end_hold(self->timeline, self->job, self->memory, self->time);
    self->memory->hold =
        (Period){self->time, is_paused ? (LocalTime){NEVER}
                                       : local_time_plus(self->time, max64(0, row->dt_ms))};
}

static void add_event(const JobRow *self) {
    switch (self->row->event) {
    case ROW_OK:
    case ROW_FAILED:
    case ROW_INTERRUPTED:
        add_run(self);
        break;
    case ROW_DROPPED:
    case ROW_GAVE_UP:
        timeline_add_missed(self->timeline, self->job, (Period){slot_of(self), slot_of(self)},
                            self->row->count);
        break;
    case ROW_UNMET:
        add_unmet(self);
        break;
    case ROW_MISSED:
        add_missed_row(self);
        break;
    case ROW_REPEATED:
        add_repeated(self);
        break;
    case ROW_PAUSED:
    case ROW_RESUMED:
    case ROW_STOPPED:
        change_hold(self);
        break;
    case ROW_OFF_FAILED:
        add_left_on(self, "its 'off' failed", self->row->message);
        break;
    default:
        break;
    }
    if (self->row->event == ROW_UNCLEAN || self->row->tags & TAG_UNCLEAN)
        add_left_on(self, "its clean-up did not finish", "");
}

static JobMemory *memory_of(JobRows *job_rows, const TimelineJob *job) {
    size_t old = job_rows->capacity;

    if (job->number >= old) {
        job_rows->capacity = 2 * job_rows->timeline->n_jobs;
        job_rows->memory = grow(job_rows->memory, job_rows->capacity, sizeof(JobMemory));
        memset(job_rows->memory + old, 0, (job_rows->capacity - old) * sizeof(JobMemory));
    }
    return &job_rows->memory[job->number];
}

/* A job whose rows all come before the timeline is left out, unless the timeline has it already. */
void job_rows_add(JobRows *job_rows, const Row *row, LocalTime time) {
    Timeline *timeline = job_rows->timeline;
    TimelineJob *job = timeline_find_job(timeline, row->name);

    if (!job && timeline_counts(timeline, time) &&
        (!job_rows->pattern || fnmatch(job_rows->pattern, row->name, 0) == 0))
        job = timeline_add_job(timeline, row->name);
    if (job)
        add_event(&(JobRow){timeline, job, memory_of(job_rows, job), row, time});
}

void job_rows_finish(JobRows *job_rows) {
    const Timeline *timeline = job_rows->timeline;

    for (size_t i = 0; i < timeline->n_jobs; i++)
        end_hold(timeline, timeline->jobs[i], memory_of(job_rows, timeline->jobs[i]),
                 timeline->period.to);
    free(job_rows->memory);
}
