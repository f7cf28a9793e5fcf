#include "report/replay.h"

#include "calendar/civil.h"
#include "calendar/position.h"
#include "report/job_rows.h"
#include "wire/protocol.h"

/* Short rows that come this soon before a `boot` row may be of that boot. */
#define BOOTING_MS (2 * MS_PER_MIN)

/* The sum of two steps, within what a date can hold. `ms` may be NO_VALUE. */
static int64_t add_step_ms(int64_t sum_ms, int64_t ms) {
    return max64(-AGE_MS_MAX, min64(sum_ms + (ms == NO_VALUE ? 0 : ms), AGE_MS_MAX));
}

/* A short row has no tag for this, so its date has to tell. */
static bool seems_early(const struct RecentRow *row, const Row *boot_row) {
    int64_t before_ms = (boot_row->unix_sec - row->unix_sec) * MS_PER_SEC;
    int64_t up_ms = row->is_cut_short || boot_row->took_ms == NO_VALUE
                        ? BOOTING_MS
                        : min64(boot_row->took_ms, BOOTING_MS);

    return row->event == ROW_ROTATED ||
           ((row_event_has_name(row->event) || row->event == ROW_LOST) && before_ms >= 0 &&
            before_ms <= up_ms);
}

static int64_t count_early_rows(const BootReader *self, const Row *boot_row) {
    int64_t count = 0;

    if (!boot_row->is_short)
        return self->n_booting;
    while (count < min64(self->n_recent, SHORT_ROWS_KEPT) &&
           seems_early(&self->recent[(self->n_recent - 1 - count) % SHORT_ROWS_KEPT], boot_row))
        count++;
    return count;
}

static void forget_recent_rows(BootReader *self) {
    self->n_recent = self->n_booting = self->booting_steps_ms = 0;
}

/* A `rotated` row is written together with the row after it, so it may be early too. */
static void add_row(BootReader *self, Boot *boot, const Row *row) {
    bool is_booting = row->tags & TAG_BOOTING || row->event == ROW_ROTATED;

    if (row->event == ROW_BOOT) {
        boot->has_row = true;
        boot->row = *row;
        boot->n_early = boot->n_rows++;
        boot->early_steps_ms = self->booting_steps_ms;
        boot->is_measured = row->tags & TAG_MEASURED;
        forget_recent_rows(self);
        return;
    }
    boot->n_rows++;
    boot->is_measured |= row->event == ROW_CREDIT && row->tags & TAG_MEASURED;
    self->recent[self->n_recent++ % SHORT_ROWS_KEPT] =
        (struct RecentRow){row->unix_sec, row->event, row->tags & TAG_CUT_SHORT};
    self->n_booting = is_booting ? self->n_booting + 1 : 0;
    if (!is_booting)
        self->booting_steps_ms = 0;
    if (row->event == ROW_CLOCK) {
        int64_t *steps_ms = is_booting ? &self->booting_steps_ms : &boot->later_steps_ms;
        *steps_ms = add_step_ms(*steps_ms, row->dt_ms);
    }
}

/* Returns false after the last. */
static bool boot_reader_next(BootReader *self, Boot *boot) {
    Row row;

    *boot = self->next;
    self->next = (Boot){0};
    while (row_reader_next(&self->reader, &row)) {
        if (row.follows_hole)
            forget_recent_rows(self);

        int64_t n_early = row.event == ROW_BOOT ? count_early_rows(self, &row) : 0;
        if (row.follows_hole || (row.event == ROW_BOOT && n_early < boot->n_rows)) {
            boot->n_rows -= n_early;
            self->next = (Boot){n_early, .follows_hole = row.follows_hole};
            add_row(self, &self->next, &row);
            return true;
        }
        add_row(self, boot, &row);
    }
    return boot->n_rows > 0;
}

typedef struct Replay {
    Timeline *timeline;
    JobRows job_rows;
    RowReader reader;
    ReplayResult result;
    bool has_begun;
    bool is_old;        /* the daemon that wrote the current row is release 1.2.0 or earlier */
    LocalTime on_since; /* when the current boot began */
    LocalTime latest;   /* the latest time in its rows so far */
    /* The daemon has stopped and not started again since; and that was for `noshctl sleep`. */
    bool has_stopped, is_asleep;
} Replay;

static LocalTime row_time(const Row *row) {
    return (LocalTime){row->unix_sec * MS_PER_SEC, row->offset_sec * MS_PER_SEC};
}

void replay_summarize(const HistoryFiles *files, HistorySummary *summary) {
    RowReader reader = {files};
    LocalTime *ends = summary->stretch_ends;

    *summary = (HistorySummary){0};
    for (Row row; row_reader_next(&reader, &row); summary->n_rows++) {
        if (summary->n_rows == 0 || row_time(&row).offset_ms != ends[0].offset_ms) {
            memmove(ends + 1, ends, (ZONE_STRETCHES_KEPT - 1) * sizeof(*ends));
            summary->n_stretches += summary->n_stretches < ZONE_STRETCHES_KEPT;
        }
        ends[0] = row_time(&row);
    }
    summary->n_unreadable = reader.n_unreadable;
    summary->first_unreadable = reader.first_unreadable;
}

/* A time zone's offset is known only from the rows. This takes that of the first one since. */
static int64_t offset_ms_at(const HistorySummary *summary, int64_t unix_ms, int64_t otherwise_ms) {
    for (size_t i = 0; i < summary->n_stretches && summary->stretch_ends[i].unix_ms >= unix_ms; i++)
        otherwise_ms = summary->stretch_ends[i].offset_ms;
    return otherwise_ms;
}

Period replay_period(const HistorySummary *summary, LocalTime end, int64_t since_ms) {
    int64_t last_day = floor_div(end.unix_ms + end.offset_ms - 1, MS_PER_DAY);
    int64_t midnight_ms = (last_day + 1 - TIMELINE_DAYS_DEFAULT) * MS_PER_DAY;
    int64_t from_ms = since_ms == NO_VALUE
                          ? midnight_ms - end.offset_ms
                          : floor_div(end.unix_ms - since_ms, MS_PER_SEC) * MS_PER_SEC;
    int64_t offset_ms = offset_ms_at(summary, from_ms, end.offset_ms);

    return (Period){{since_ms == NO_VALUE ? midnight_ms - offset_ms : from_ms, offset_ms}, end};
}

static void note(const Replay *replay, Occurrences *occurrences, LocalTime time) {
    if (timeline_counts(replay->timeline, time))
        *occurrences = (Occurrences){occurrences->count + 1, time};
}

static LocalTime no_earlier_than(LocalTime time, LocalTime limit) {
    return time.unix_ms >= limit.unix_ms ? time : limit;
}

/*
 * When the boot before last saved, by that boot's own clock; or NO_VALUE. An old row does not say,
 * but its time off was counted from then.
 */
static int64_t last_save_ms(const Row *boot_row) {
    if (boot_row->slot_sec != NO_VALUE)
        return boot_row->slot_sec * MS_PER_SEC;
    return boot_row->dt_ms == NO_VALUE
               ? NO_VALUE
               : boot_row->unix_sec * MS_PER_SEC - max64(0, boot_row->dt_ms);
}

/* Ends the boot before. It was on until `off`, and this one from `on`. */
static void add_power_off(Replay *replay, const Boot *boot, LocalTime off, LocalTime on,
                          LocalTime up) {
    Power power = replay->has_stopped && replay->is_asleep   ? POWER_ASLEEP
                  : replay->has_stopped || boot->is_measured ? POWER_OFF
                                                             : POWER_UNKNOWN;

    timeline_add_power(replay->timeline, (Period){replay->on_since, off}, POWER_ON);
    timeline_add_power(replay->timeline, (Period){off, no_earlier_than(on, off)}, power);
    if (!replay->has_stopped)
        timeline_add_power_cut(replay->timeline, (Period){off, up});
    if (boot->row.tags & TAG_FIRST_START)
        note(replay, &replay->result.lost_states, up);
}

/*
 * Adds the boot, and the time off before it if the rows `continue` those before. The device is
 * known to have been on until its last row or its last save, whichever is later. Returns that time.
 */
static LocalTime add_boot(Replay *replay, const Boot *boot, bool continues) {
    LocalTime up = local_time_plus(row_time(&boot->row), boot->later_steps_ms);
    int64_t saved_ms = last_save_ms(&boot->row);
    LocalTime off = continues
                        ? replay->latest
                        : (LocalTime){saved_ms == NO_VALUE ? up.unix_ms : saved_ms, up.offset_ms};

    if (!replay->has_stopped)
        off.unix_ms = max64(off.unix_ms, saved_ms);
    /* The kernel started before the daemon did. */
    LocalTime on =
        local_time_plus(up, -max64(0, min64(boot->row.took_ms, up.unix_ms - off.unix_ms)));

    if (continues)
        add_power_off(replay, boot, off, on, up);
    if (!boot->is_measured && !(boot->row.tags & TAG_FIRST_START))
        note(replay, &replay->result.unmeasured_gaps, up);
    timeline_add_boot(replay->timeline, up);
    replay->on_since = replay->latest = on;
    replay->has_stopped = false;
    replay->is_old = boot->row.took_ms == NO_VALUE;
    return off;
}

/* Nothing is known from the last row up to that time. */
static void add_hole(Replay *replay, LocalTime end) {
    timeline_add_power(replay->timeline, (Period){replay->on_since, replay->latest}, POWER_ON);
    timeline_add_power(replay->timeline, (Period){replay->latest, end}, POWER_UNKNOWN);
    note(replay, &replay->result.holes, end);
}

/* `time` is that of the first row of the history, or of the first after a hole. */
static void begin_rows(Replay *replay, const Boot *boot, LocalTime time) {
    if (replay->has_begun) {
        add_hole(replay, time);
    } else {
        replay->result.begins = time;
        replay->result.lacks_start = time.unix_ms > replay->timeline->period.from.unix_ms &&
                                     !(boot->row.tags & TAG_FIRST_START);
    }
    replay->on_since = replay->latest = time;
    replay->has_begun = true;
    replay->has_stopped = false;
}

static void note_device_row(Replay *replay, const Row *row, LocalTime time) {
    ReplayResult *result = &replay->result;
    /* Release 1.2.0 wrote no row for a restart, so there any later row shows one. */
    bool shows_start = row->event == ROW_RESTART ||
                       (row->is_short && row->event != ROW_LOST && row->event != ROW_ROTATED);

    if (row->event == ROW_STOP || shows_start) {
        replay->has_stopped = row->event == ROW_STOP;
        replay->is_asleep = row->tags & TAG_SLEEP;
    }
    replay->is_old &= row->is_short && row->event != ROW_RESTART && row->event != ROW_ROTATED;
    if (!timeline_counts(replay->timeline, time))
        return;
    result->has_old_rows |= replay->is_old;
    result->n_lost_rows += row->event == ROW_LOST ? row->count : 0;
    if (row->event == ROW_DAMAGED)
        note(replay, &result->damaged_states, time);
    if (row->tags & TAG_CLAMPED)
        note(replay, &result->clamped_gaps, time);
    /* While a boot still waits for the date, no timer goes by the clock. */
    if (row->tags & TAG_WENT_BACK || (row->event == ROW_CLOCK && !(row->tags & TAG_BOOTING) &&
                                      row->dt_ms != NO_VALUE && row->dt_ms < -CLOCK_ADJUSTMENT_MS))
        note(replay, &result->set_backs, time);
}

/* Each row's time is corrected by the steps of the clock that followed it in its boot. */
static void replay_boot(Replay *replay, const Boot *boot) {
    int64_t steps_ms = add_step_ms(boot->early_steps_ms, boot->later_steps_ms);
    bool continues = replay->has_begun && !boot->follows_hole;
    LocalTime off = {0};
    Row row;

    for (int64_t i = 0; i < boot->n_rows && row_reader_next(&replay->reader, &row); i++) {
        /* It is from a later boot that never got its `boot` row, and so has no date to trust. */
        bool is_stray = row.tags & TAG_BOOTING && i >= boot->n_early;

        if (row.event == ROW_CLOCK && row.dt_ms != NO_VALUE && !is_stray)
            steps_ms = add_step_ms(steps_ms, -row.dt_ms);

        LocalTime time = local_time_plus(row_time(&row), steps_ms);
        if (i == 0 && !continues)
            begin_rows(replay, boot, time);
        if (i == 0 && boot->has_row)
            off = add_boot(replay, boot, continues);
        if (!is_stray)
            replay->latest = no_earlier_than(time, replay->latest);
        note_device_row(replay, &row, time);
        /* Releases up to 1.3.0 dated a run that the power had cut at the boot that found it. */
        if (row.is_short && row.tags & TAG_CUT_SHORT && i < boot->n_early)
            time = off;
        if (row_event_has_name(row.event))
            job_rows_add(&replay->job_rows, &row, time);
    }
}

ReplayResult replay_rows(Timeline *timeline, const HistoryFiles *files, const char *pattern) {
    Replay replay = {timeline, {timeline, pattern}, {files}, .is_old = true};
    BootReader boots = {{files}};

    for (Boot boot; boot_reader_next(&boots, &boot);)
        replay_boot(&replay, &boot);
    if (replay.has_begun && files->ends_in_hole)
        add_hole(&replay, timeline->period.to);
    else if (replay.has_begun)
        timeline_add_power(
            timeline,
            (Period){replay.on_since, replay.has_stopped ? replay.latest : timeline->period.to},
            POWER_ON);
    job_rows_finish(&replay.job_rows);
    timeline_trim(timeline);
    return replay.result;
}
