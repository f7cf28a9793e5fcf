#include "history/job_rows.h"

#include <fnmatch.h>
#include <signal.h>

#include "shared/status.h"

typedef struct JobMemory {
    bool is_paused;
    LocalTime paused;
    const Row *last_row, *missed_row; /* the latest, and the latest `missed`; or NULL */
    const Row *failed_row;            /* the latest failure with a row of its own, or NULL */
    int64_t n_counted; /* old rows: slots since the last good run that have been counted */
} JobMemory;

/* One row, on its way to the timeline. */
typedef struct JobRow {
    const Timeline *timeline;
    TimelineJob *job;
    JobMemory *memory;
    const Row *row;
    RowNote note;
    LocalTime time;
} JobRow;

/* The `slot` of this row or an earlier one. It is never later than this row. */
static LocalTime slot_of(const JobRow *self, const Row *row) {
    if (row->slot_sec == NO_VALUE || row->slot_sec * MS_PER_SEC > self->time.unix_ms)
        return self->time;
    return (LocalTime){row->slot_sec * MS_PER_SEC, row->slot_offset_sec * MS_PER_SEC};
}

/* Of a `missed` or `repeated` row: from its first slot to its last. */
static Period period_of(const JobRow *self, const Row *row) {
    LocalTime first = slot_of(self, row);

    return (Period){
        first,
        {min64(first.unix_ms + max64(0, row->dt_ms), self->time.unix_ms), self->time.offset_ms}};
}

static void add_reason(Text *out, const Row *row) {
    RowNote note = row_note(row);

    if (note.is_cut_short)
        text_add(out, "the power went, or the daemon stopped, during the run");
    else if (row->event == ROW_INTERRUPTED)
        text_add(out, "interrupted");
    else if (row->code == NO_VALUE)
        text_add(out, *note.message ? "failed" : "failed, with no reason given");
    else
        text_printf(out, "status %d", (int)row->code);
    if (*note.message)
        text_printf(out, ": %s", note.message);
    else if (row->code == EXIT_NOT_FOUND || row->code == EXIT_CANNOT_RUN)
        text_add(out, ", as for a program that is missing or cannot be run");
    else if (row->event == ROW_FAILED && row->code > EXIT_SIGNALLED &&
             row->code < EXIT_SIGNALLED + SIGSYS)
        text_printf(out, ", as for the signal '%s'", strsignal((int)row->code - EXIT_SIGNALLED));
}

static void note_failures(const JobRow *self, LocalTime time, int64_t count) {
    TEXT(reason, sizeof(self->job->failures[0].reason));

    if (self->memory->failed_row)
        add_reason(&reason, self->memory->failed_row);
    timeline_note_failure(self->job, time, count, reason.length > 0 ? reason.data : "failed");
}

/* An old row does not say how long a run lasted before the power went. It began at its slot. */
static void add_run(const JobRow *self) {
    const Row *row = self->row;
    LocalTime start = row->took_ms == NO_VALUE ? slot_of(self, self->row)
                                               : local_time_plus(self->time, -row->took_ms);

    timeline_add_run(self->timeline, self->job, (Period){start, self->time},
                     (JobTotals){.ran = row->event == ROW_OK, .failed = row->event != ROW_OK});
    if (row->event == ROW_OK)
        return;
    self->memory->failed_row = row;
    note_failures(self, self->time, 1);
}

static void add_missed(const JobRow *self, Period period, int64_t count) {
    timeline_add_slots(self->timeline, self->job, period, (JobTotals){.missed = count},
                       MARK_MISSED);
}

/* If the power went before the state was saved, the next boot finds the same slots missed again. */
static void add_missed_row(const JobRow *self) {
    const Row *before = self->memory->missed_row;
    Period period = period_of(self, self->row);
    int64_t count = self->note.count;

    if (before && before->slot_sec == self->row->slot_sec &&
        before->unix_sec != self->row->unix_sec) {
        period.from = period_of(self, before).to;
        count -= row_note(before).count;
    }
    self->memory->missed_row = self->row;
    if (count > 0)
        add_missed(self, period, count);
}

/* The slot ends the stretch of any that were missed with it. */
static void add_lost_slot(const JobRow *self) {
    const Row *before = self->memory->last_row;
    LocalTime slot = slot_of(self, self->row);

    if (self->note.is_not_missed)
        return;
    if (before && before->event == ROW_MISSED && before->unix_sec == self->row->unix_sec)
        add_missed(self, (Period){period_of(self, before).to, slot}, 0);
    add_missed(self, (Period){slot, slot}, 1);
}

static void add_repeated(const JobRow *self) {
    RowEvent event = self->note.repeated;
    Period period = period_of(self, self->row);
    int64_t count = self->note.count, took_ms = max64(0, self->row->took_ms);

    if (event == ROW_OK) {
        timeline_add_slots(self->timeline, self->job, period,
                           (JobTotals){.ran = count, .running_ms = took_ms}, MARK_RUNNING);
    } else if (event == ROW_FAILED || event == ROW_INTERRUPTED) {
        timeline_add_slots(self->timeline, self->job, period,
                           (JobTotals){.failed = count, .running_ms = took_ms}, MARK_FAILED);
        note_failures(self, period.to, count);
    } else if (event == ROW_UNMET) {
        timeline_add_slots(self->timeline, self->job, period, (JobTotals){.unmet = count},
                           MARK_UNMET);
    } else if (event == ROW_DROPPED || event == ROW_GAVE_UP) {
        add_missed(self, period, count);
    }
}

/*
 * Releases up to 1.2.0 wrote no `missed` rows. A calendar job's row only says how many slots have
 * been skipped since its last good run. Those that no earlier row has counted were merged into it.
 */
static void add_slots_skipped_in_old_row(const JobRow *self) {
    JobMemory *memory = self->memory;
    const Row *row = self->row;
    int64_t n_merged = self->note.n_skipped - memory->n_counted;

    if (row->slot_sec != NO_VALUE && n_merged > 0) {
        LocalTime slot = slot_of(self, self->row);
        int64_t since_ms =
            memory->last_row ? memory->last_row->unix_sec * MS_PER_SEC : slot.unix_ms;
        int64_t step_ms = max64(0, slot.unix_ms - since_ms) / (n_merged + 1);

        add_missed(
            self,
            (Period){local_time_plus(slot, -step_ms * n_merged), local_time_plus(slot, -step_ms)},
            n_merged);
        memory->n_counted += n_merged;
    }
    memory->n_counted = row->event == ROW_OK ? 0
                                             : memory->n_counted + (row->event == ROW_DROPPED ||
                                                                    row->event == ROW_GAVE_UP);
}

static void add_left_on(const JobRow *self, const char *reason) {
    self->job->n_left_on += timeline_counts(self->timeline, self->time);
    timeline_add_slots(self->timeline, self->job, (Period){self->time, self->time}, (JobTotals){0},
                       MARK_FAILED);
    timeline_note_failure(self->job, self->time, 1, reason);
}

static void end_pause(const Timeline *timeline, TimelineJob *job, JobMemory *memory,
                      LocalTime time) {
    if (memory->is_paused)
        timeline_add_slots(timeline, job, (Period){memory->paused, time}, (JobTotals){0},
                           MARK_PAUSED);
    memory->is_paused = false;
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
        add_lost_slot(self);
        break;
    case ROW_UNMET:
        timeline_add_slots(self->timeline, self->job, (Period){self->time, self->time},
                           (JobTotals){.unmet = 1}, MARK_UNMET);
        break;
    case ROW_MISSED:
        add_missed_row(self);
        break;
    case ROW_REPEATED:
        add_repeated(self);
        break;
    case ROW_PAUSED:
    case ROW_RESUMED:
        end_pause(self->timeline, self->job, self->memory, self->time);
        self->memory->is_paused = self->row->event == ROW_PAUSED;
        self->memory->paused = self->time;
        break;
    case ROW_OFF_FAILED:
        add_left_on(self, "its 'off' failed, so what it switches may have stayed on");
        break;
    default:
        break;
    }
    if (self->row->event == ROW_UNCLEAN || self->note.is_unclean)
        add_left_on(self, "its clean-up did not finish, so what it switches may have stayed on");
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
void job_rows_add(JobRows *job_rows, const Row *row, LocalTime time, bool is_old) {
    Timeline *timeline = job_rows->timeline;
    TimelineJob *job = timeline_find_job(timeline, row->name);

    if (!job && timeline_counts(timeline, time) &&
        (!job_rows->pattern || fnmatch(job_rows->pattern, row->name, 0) == 0))
        job = timeline_add_job(timeline, row->name);
    if (!job)
        return;
    JobRow self = {timeline, job, memory_of(job_rows, job), row, row_note(row), time};

    if (is_old && row_event_is_of_slot(row->event))
        add_slots_skipped_in_old_row(&self);
    add_event(&self);
    self.memory->last_row = row;
}

void job_rows_finish(JobRows *job_rows) {
    const Timeline *timeline = job_rows->timeline;

    for (size_t i = 0; i < timeline->n_jobs; i++)
        end_pause(timeline, timeline->jobs[i], memory_of(job_rows, timeline->jobs[i]),
                  timeline->period.to);
    free(job_rows->memory);
}
